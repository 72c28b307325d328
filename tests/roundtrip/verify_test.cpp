// --checks and --verify: that they pass when they should, and that they can fail.
#include "format/container/trace_copy.hpp"
#include "tests/roundtrip/round_trip.hpp"
#include "tests/roundtrip/screen.hpp"

namespace bda::test {
namespace {

class Verify : public RoundTrip {
protected:
    Verify() { verified = true; }

    void expectDifference(const Driver& driver, const Arguments& options, const std::string& pattern,
                          const std::string& file = trace) {
        const Outcome outcome = tryReplay(driver, options + Arguments{"--verify"}, file);
        EXPECT_EQ(outcome.status, 1) << outcome;
        EXPECT_THAT(outcome.err, testing::ContainsRegex(pattern));
    }

    /// Copies the trace without the Nth call of a command.
    std::string without(Command command, int number) {
        TraceReader reader(folder / trace);
        NewFile file(folder / "dropped.bda");
        TraceWriter writer(TraceWriter::toFile(file.open(), "dropped.bda"), 1);
        ByteWriter bytes;
        appendRecord(bytes, Tag::Header, reader.headerBytes());
        while (const std::optional<Record> record = reader.nextOfAnyKind()) {
            if (!record->isCall() || reader.commandOf(*record).command != command || --number != 0)
                appendRecord(bytes, record->tag, record->payload);
        }
        writer.append(bytes.bytes());
        writer.finish({});
        file.commit();
        return "dropped.bda";
    }
};

class VerifyUnder : public Verify, public testing::WithParamInterface<std::string> {};

TEST_P(VerifyUnder, RightReplaysPass) {
    for (const std::string name : {"shared-page", "zero-again", "in-flight", "late-write", "flush", "imported",
                                   "linear-image", "polling", "timeline", "timestamps", "families"}) {
        SCOPED_TRACE(name);
        validated = name != "late-write";
        capture(lavapipe(), program(name), {"--tracking", GetParam()});
        EXPECT_THAT(expectResults(lavapipe()).err, HasSubstr("verified: "));
    }
}

TEST_P(VerifyUnder, DroppedDispatchIsCaught) {
    capture(lavapipe(), program("compute"), {"--tracking", GetParam()});
    expectDifference(lavapipe(), {},
                     "after submit 5: bytes (0-11|4-7) of buffer [0-9]+, as the host could read it",
                     without(Command::vkCmdDispatch, 2));
    // Here the recorded bytes could pass for the result.
    capture(lavapipe(), program("mapped-result"), {"--tracking", GetParam()});
    replay(lavapipe(), {"--verify"});
    expectDifference(lavapipe(), {},
                     "frame 1, after submit 2: bytes 1(28-191|60-163) of buffer [0-9]+ \".*put\"",
                     without(Command::vkCmdDispatch, 1));
}

TEST_P(VerifyUnder, ReplacedShaderIsCaught) {
    capture(lavapipe(), {"bdademo", "--frames", "2"}, {"--tracking", GetParam()});
    const std::string listed = succeed({"bdatrace", "extract", trace}).out;
    EXPECT_EQ(std::ranges::count(listed, '\n'), 3);
    EXPECT_THAT(replay(lavapipe(), {"--verify", "--addresses", "patch", "--replace-shaders", "shaders"}).err,
                HasSubstr("replacing 0 shaders"));
    save(folder / "other.frag",
         "#version 460\nlayout(location = 0) out vec4 pixel; void main() { pixel = vec4(1); }");
    for (const auto& entry : std::filesystem::directory_iterator(folder / "shaders")) {
        if (contentsOf(entry).find("pixel") != std::string::npos)
            succeed({"glslangValidator", "-V", "other.frag", "-o", entry.path()});
    }
    expectDifference(lavapipe(), {"--replace-shaders", "shaders"},
                     "frame 1, after submit 1: bytes [0-9]+-[0-9]+ \\(rows [0-9]+-[0-9]+\\) of image [0-9]+ "
                     "\"frame\", as it was presented");
    expectRefusal(run({"bdatrace", "extract", trace}), 2, "exists and differs");
}

TEST_P(VerifyUnder, PointerThatPatchCannotSeeIsCaught) {
    capture(lavapipe(), program("unseen"), {"--tracking", GetParam()});
    expectDifference(lavapipe(), {"--addresses", "patch"}, "the replay differs");
    expectResults(lavapipe(), {"--addresses", "translate"});
}

INSTANTIATE_TEST_SUITE_P(, VerifyUnder, testing::Values("alias", "compare"),
                         [](const auto& one) { return one.param; });

TEST_F(Verify, WhatTheHostNeverSeesIsCheckedAtItsEnd) {
    const Driver gpu = fakeGpu("types");
    capture(gpu, program("endless 3"));
    replay(gpu, {"--verify"});
    expectDifference(gpu, {}, "bytes 0-3 of buffer [0-9]+ \"result\", at the end of its life",
                     without(Command::vkCmdDispatch, 1));
    capture(gpu, program("one-block"));
    expectResults(gpu);
    expectDifference(gpu, {}, "of image [0-9]+, at the end of its life",
                     without(Command::vkCmdClearColorImage, 3));
}

TEST_F(Verify, EachLevelAndLayerIsChecked) {
    capture(lavapipe(), program("levels-and-layers"));
    expectResults(lavapipe());
    expectDifference(lavapipe(), {},
                     "bytes 0-19 \\(rows 0-0\\) of image [0-9]+, level 2 of layer 2, at the end",
                     without(Command::vkCmdClearColorImage, 2));
}

TEST_F(Verify, UnwrittenDedicatedMemoryRaisesNoAlarm) {
    capture(fakeGpu("types"), program("unwritten"));
    expectResults(lavapipe());
}

TEST_F(Verify, ImagelessFramebuffersStayValid) {
    capture(lavapipe(), program("imageless"));
    expectResults(lavapipe());
}

TEST_F(Verify, ImagelessFramebuffersOfSwapchainsStayValid) {
    const Screen screen(folder);
    extraEnvironment = screen.environment();
    capture(lavapipe(), program("swapchain imageless"));
    EXPECT_THAT(replay(lavapipe(), {"--verify"}).err, HasSubstr("checks agree"));
    replay(lavapipe());
}

TEST_F(Verify, ReusedMemoryHidesNoDifference) {
    const Driver gpu = fakeGpu("types");
    capture(gpu, program("taking-turns"));
    EXPECT_THAT(expectResults(gpu).err, Not(HasSubstr("not verified")));
    expectDifference(gpu, {}, "bytes 0-63 of buffer [0-9]+ \"early\"", without(Command::vkCmdFillBuffer, 1));
    EXPECT_THAT(replay(gpu, {"--verify"}, without(Command::vkCmdFillBuffer, 3)).err,
                testing::ContainsRegex("not verified: 64 bytes differ, first in buffer [0-9]+ \"late\""));
}

TEST_F(Verify, ImageThatAnAliasHasSpoiledRaisesNoAlarm) {
    capture(lavapipe(), program("taking-turns spoiled"));
    EXPECT_THAT(expectResults(lavapipe()).err, HasSubstr("bytes differ, first in image"));
}

TEST_F(Verify, SwapchainFramesAreChecked) {
    const Screen screen(folder);
    extraEnvironment = screen.environment();
    capture(lavapipe(), {"vkcube", "--c", "6"});
    replay(lavapipe(), {"--verify"});
    expectDifference(lavapipe(), {}, "frame [1-4], after submit [2-5]: .* as it was presented",
                     without(Command::vkCmdDraw, 1));
}

TEST_F(Verify, TraceWithoutChecksNeverPasses) {
    verified = false;
    capture(lavapipe(), program("compute"));
    expectRefusal(tryReplay(lavapipe(), {"--verify"}), 2, "capture it again with bdacap --checks");
}

}  // namespace
}  // namespace bda::test
