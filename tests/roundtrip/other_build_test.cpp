// Traces cross between this build and the one that ./dev test makes with the oldest Vulkan headers. That one
// has the sanitizers, so they watch a capture and a replay too.
#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

class OtherBuild : public RoundTrip {
protected:
    OtherBuild() { validated = false; }

    static std::string old(const std::string& tool) {
        const std::filesystem::path path = buildFolder() / "sanitize/bin" / tool;
        if (!exists(path)) skip(path.string() + " is not built");
        return path;
    }

    /// Drivers leak, and the layer keeps its state to the very end.
    Environment environment = lavapipe().environment() + Environment{{"ASAN_OPTIONS", "detect_leaks=0"}};
};

TEST_F(OtherBuild, EachReplaysTheOthersTrace) {
    const Arguments demo{"--frames", "2", "--picture", "original.png"};
    const Arguments options{"--addresses", "patch", "--verify", "--screenshots", "2"};
    succeed(Arguments{old("bdacap"), "--checks", "-o", "old.bda", "--", old("bdademo")} + demo, environment);
    EXPECT_EQ(info("old.bda")["vulkan_headers"], "1.3.239");
    replay(lavapipe(), options, "old.bda");
    const std::string original = contentsOf(folder / "original.png");
    ASSERT_FALSE(original.empty());
    EXPECT_TRUE(contentsOf(folder / "replayed/frame-0002.png") == original);

    capture(lavapipe(), Arguments{"bdademo"} + demo, {"--checks"});
    succeed(Arguments{old("bdareplay"), trace} + options, environment);
    EXPECT_TRUE(contentsOf(folder / "frame-0002.png") == original);
}

TEST_F(OtherBuild, OldOneNamesWhatItLacks) {
    skipWithoutVulkan14();
    capture(newLavapipe(), program("shader-objects"));
    const Outcome outcome = run({old("bdareplay"), trace}, environment);
    expectRefusal(outcome, 3, "which this build lacks");
    EXPECT_THAT(outcome.err, testing::ContainsRegex("uses [vV]k[A-Za-z0-9]+,"));
}

}  // namespace
}  // namespace bda::test
