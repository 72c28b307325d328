// Replay on another build or setting of the captured driver, which has the same ids and version.
#include "tests/roundtrip/steady_programs.hpp"

namespace bda::test {
namespace {

class DriverSettings : public RoundTrip {
protected:
    DriverSettings() { validated = false; }

    static Driver with(const std::string& switches) { return fakeGpu(switches, newLavapipe()); }

    void expectRefused(const std::string& name, const std::string& switches, const std::string& text) {
        capture(with(""), program(name));
        expectResults(with(""));
        const Outcome outcome = tryReplay(with(switches));
        EXPECT_EQ(outcome.status, 4) << outcome;
        EXPECT_THAT(outcome.err, HasSubstr(text));
    }
};

TEST_F(DriverSettings, LargerStructuresGetRoom) {
    for (const char* name : {"structures update", "structures copies", "rays plain"}) {
        capture(with(""), program(name));
        expectResults(with("bigger"), {"--addresses", "opaque"});
        capture(with(""), program(name), {"--submits", fmt::format("{}-", info()["submits"].get<int>() - 1)});
        EXPECT_THAT(Json::parse(expectResults(with("bigger"), {"--json"}).out)["bridged"],
                    testing::Contains("structure storage"));
    }
}

TEST_F(DriverSettings, EqualSizesAddNothingToACutWithCompactedStructures) {
    capture(with("bigger"), program("structures copies"));
    capture(with("bigger"), program("structures copies"),
            {"--submits", fmt::format("{}-", info()["submits"].get<int>() - 1)});
    EXPECT_THAT(Json::parse(expectResults(with("bigger"), {"--json"}).out)["bridged"], testing::IsEmpty());
}

TEST_F(DriverSettings, GroupHandlesAreAskedForOnlyWithTheCapturedCode) {
    capture(with("moving"), program("rays plain"));
    expectResults(with("moving,expect-requests"));
    for (const std::string change : {"other-code", "other-build", "no-cache", "bigger"})
        expectResults(with("moving,expect-no-requests," + change), {"--addresses", "opaque"});

    succeed({"bdatrace", "extract", trace});
    const std::filesystem::path shader = *std::filesystem::directory_iterator(folder / "shaders");
    succeed({"spirv-opt", "--strip-debug", shader, "-o", shader});
    EXPECT_THAT(expectResults(with("moving,expect-no-requests"), {"--replace-shaders", "shaders"}).err,
                HasSubstr("replacing 1 shader"));

    capture(with("moving,no-cache"), program("rays plain"));
    expectResults(with("moving,expect-no-requests,no-cache"));
}

TEST_F(DriverSettings, SerialisedStructuresNeedTheirLayout) {
    for (const char* change : {"bigger", "other-build"})
        expectRefused("structures serialized", change, "needs the driver that serialised");
}

TEST_F(DriverSettings, TexelsInTheDriversLayoutNeedThatLayout) {
    expectRefused("host-copy own-layout", "other-tiling", "in the layout of the captured driver");
}

TEST_F(DriverSettings, PreprocessingNeedsItsRoom) {
    expectRefused("generated-dispatches", "bigger", "bytes to preprocess generated commands");
}

TEST_F(DriverSettings, PlanesNeedTheirSizes) {
    expectRefused("disjoint", "padded", "the captured memory layout for the pieces of image");
    expectResults(with("version=1"));
}

TEST_F(DriverSettings, ATraceWithoutFingerprintsStillReplays) {
    const std::string sample = BDA_TEST_DATA "/format-1-opaque-rays.bda";
    EXPECT_THAT(replay(with("moving,expect-no-requests"), {"--verify"}, sample).err,
                testing::AllOf(HasSubstr("addresses: opaque"), HasSubstr("bdareplay: verified: ")));
}

}  // namespace
}  // namespace bda::test
