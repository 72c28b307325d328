// Traces cross between this build and the one that ./dev test makes with another compiler. That one
// has the sanitizers, so they watch a capture and a replay too.
#include "format/container/trace_reader.hpp"
#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

class OtherBuild : public RoundTrip {
protected:
    OtherBuild() { validated = false; }

    static std::string other(const std::string& tool) {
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
    succeed(Arguments{other("bdacap"), "--checks", "-o", "other.bda", "--", other("bdademo")} + demo,
            environment);
    replay(lavapipe(), options, "other.bda");
    const std::string original = contentsOf(folder / "original.png");
    ASSERT_FALSE(original.empty());
    EXPECT_TRUE(contentsOf(folder / "replayed/frame-0002.png") == original);

    capture(lavapipe(), Arguments{"bdademo"} + demo, {"--checks"});
    succeed(Arguments{other("bdareplay"), trace} + options, environment);
    EXPECT_TRUE(contentsOf(folder / "frame-0002.png") == original);
}

TEST_F(OtherBuild, TraceOfOlderHeadersVerifies) {
    const std::string sample = BDA_TEST_DATA "/format-1-headers-239.bda";
    EXPECT_EQ(info(sample)["vulkan_headers"], "1.3.239");
    replay(lavapipe(), {"--verify"}, sample);
}

TEST_F(OtherBuild, ACommandOfNewerHeadersIsNamed) {
    capture(lavapipe(), program("compute"));
    TraceReader reader(folder / trace);
    std::string header(reader.headerBytes().begin(), reader.headerBytes().end());
    header[header.find(std::string("vkCmdDispatch\0", 14)) + 12] = 'X';
    ByteWriter records;
    appendRecord(records, Tag::Header, bytesOfText(header));
    while (const std::optional<Record> record = reader.nextOfAnyKind())
        appendRecord(records, record->tag, record->payload);
    std::string newer;
    TraceWriter writer([&](Bytes bytes) { newer.append(bytes.begin(), bytes.end()); }, 1);
    writer.append(records.bytes());
    writer.finish({fb::Ending::Exited, 0});
    save(folder / "newer.bda", newer);
    expectRefusal(tryReplay(lavapipe(), {}, "newer.bda"), 3, "uses vkCmdDispatcX, which this build lacks");
}

}  // namespace
}  // namespace bda::test
