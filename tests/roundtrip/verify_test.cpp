// --checks and --verify: that they pass when they should, and that they can fail.
#include "common/base/picture.hpp"
#include "tests/roundtrip/mutation.hpp"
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

    /// Puts a fragment shader in place of the trace's, and returns the options for that.
    Arguments withFragmentShader(const std::string& statement) {
        std::filesystem::remove_all(folder / "shaders");
        succeed({"bdatrace", "extract", trace});
        save(folder / "other.frag",
             "#version 460\nlayout(location = 0) out vec4 pixel; void main() { " + statement + " }");
        for (const auto& entry : std::filesystem::directory_iterator(folder / "shaders")) {
            if (succeed({"spirv-dis", entry.path()}).out.find("OpEntryPoint Fragment") != std::string::npos)
                succeed({"glslangValidator", "-V", "other.frag", "-o", entry.path()});
        }
        return {"--replace-shaders", "shaders"};
    }

    /// The same for the shader that paints an image.
    Arguments withPaintShader(const std::string& statement, const std::string& file) {
        std::filesystem::remove_all(folder / "shaders");
        succeed({"bdatrace", "extract", file});
        save(folder / "other.comp",
             "#version 460\nlayout(local_size_x = 16) in; layout(binding = 0, r32ui) uniform uimage2D target; "
             "void main() { ivec2 at = ivec2(gl_LocalInvocationID.x, gl_WorkGroupID.x); " +
                 statement + " }");
        for (const auto& entry : std::filesystem::directory_iterator(folder / "shaders"))
            succeed({"glslangValidator", "-V", "other.comp", "-o", entry.path()});
        return {"--replace-shaders", "shaders"};
    }

    void expectUndefined(const Driver& driver, const std::string& pattern, const std::string& file = trace) {
        EXPECT_THAT(replay(driver, {"--verify"}, file).err,
                    testing::ContainsRegex("in part: .*not verified: " + pattern + ".* leaves undefined"));
    }

    /// Copies the trace without the Nth call of a command.
    std::string without(Command command, int number) {
        copyWithout(folder / trace, folder / "dropped.bda", command, number);
        return "dropped.bda";
    }
};

class VerifyUnder : public Verify, public testing::WithParamInterface<std::string> {};

TEST_P(VerifyUnder, RightReplaysPass) {
    for (const std::string name :
         {"shared-page", "zero-again", "in-flight", "late-write", "flush", "imported", "linear-image",
          "polling", "timeline", "timestamps", "families", "busy-neighbour"}) {
        SCOPED_TRACE(name);
        validated = name != "late-write";
        capture(lavapipe(), program(name), {"--tracking", GetParam()});
        EXPECT_THAT(expectResults(lavapipe()).err, HasSubstr("bdareplay: verified: "));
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
                     "differs after submit 2: bytes 1(28-191|60-163) of buffer [0-9]+ \".*put\"",
                     without(Command::vkCmdDispatch, 1));
}

TEST_P(VerifyUnder, ReplacedShaderIsCaught) {
    capture(lavapipe(), {"bdademo", "--frames", "2"}, {"--tracking", GetParam()});
    const std::string listed = succeed({"bdatrace", "extract", trace}).out;
    EXPECT_EQ(std::ranges::count(listed, '\n'), 3);
    EXPECT_THAT(replay(lavapipe(), {"--verify", "--addresses", "patch", "--replace-shaders", "shaders"}).err,
                HasSubstr("replacing 0 shaders"));
    expectDifference(lavapipe(), withFragmentShader("pixel = vec4(1);"),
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
    expectDifference(gpu, {}, "bytes 0-63 of buffer [0-9]+ \"late\"", without(Command::vkCmdFillBuffer, 3));
    capture(gpu, program("heir"));
    expectDifference(gpu, {}, "bytes 0-63 of buffer [0-9]+ \"heir\"", without(Command::vkCmdDispatch, 1));
    // Another driver would leave other bytes of the image.
    EXPECT_THAT(replay(lavapipe(), {"--verify"}, "dropped.bda").err,
                testing::AllOf(
                    HasSubstr("in part: "),
                    testing::ContainsRegex("not verified: 64 bytes differ, first in buffer [0-9]+ \"heir\"")));
}

TEST_F(Verify, WrongShaderFailsInACutAndOnTheNextDriver) {
    capture(fakeGpu(), program("repaints 16"));
    replay(fakeGpu(), {"--trim", "cut.bda", "--submits", "3-"});
    EXPECT_THAT(replay(fakeGpu(), {"--verify"}, "cut.bda").err, HasSubstr("verified: "));
    for (const char* statement : {"imageStore(target, at, uvec4(1));", ""}) {
        SCOPED_TRACE(statement);
        const Arguments wrong = withPaintShader(statement, "cut.bda");
        expectDifference(fakeGpu(), wrong, "after submit 2: bytes 0-1023 of buffer [0-9]+ \"seen\"", "cut.bda");
        expectDifference(fakeGpu("version=1"), wrong, "after submit 4: bytes 0-1023 of buffer [0-9]+ \"seen\"");
    }
}

TEST_F(Verify, OnlyBytesThatFollowThePatternAreExcused) {
    capture(lavapipe(), program("repaints 4"));
    replay(lavapipe(), {"--trim", "cut.bda", "--submits", "3-"});
    expectUndefined(lavapipe(), "[0-9]+ bytes differ, first in buffer [0-9]+ \"seen\"", "cut.bda");
    EXPECT_THAT(replay(lavapipe(), {"--verify", "--loop", "2", "--timeline", "times.json"}, "cut.bda").err,
                HasSubstr("replayed 2 submits"));
    // Without its push constant the trace's own shader counts from elsewhere, as under a faulty driver.
    copyWithout(folder / "cut.bda", folder / "wrong.bda", Command::vkCmdPushConstants, 1);
    expectDifference(lavapipe(), {}, "bytes 0-255 of buffer [0-9]+ \"seen\", as the host could read it\n",
                     "wrong.bda");
}

TEST_F(Verify, EachWayToGiveUpTexelsExcusesThoseAndNoOthers) {
    for (const std::string way : {"barrier", "barrier-depth", "barrier-samples", "initial", "initial-depth",
                                  "load", "load-depth", "store", "load-rendering", "store-rendering"}) {
        SCOPED_TRACE(way);
        capture(fakeGpu("", newLavapipe()), program("gives-up " + way));
        const bool depth = way.ends_with("depth");
        const std::string wrong =
            without(depth ? Command::vkCmdClearDepthStencilImage : Command::vkCmdClearColorImage, 2);
        const Driver next = fakeGpu("version=1", newLavapipe());
        if (way.starts_with("barrier") || way.starts_with("initial")) {
            expectUndefined(next, "1024 bytes", wrong);
        } else {
            expectDifference(next, {"--validate"}, "bytes 512-1023 \\(rows 8-15\\).*not verified: 512 bytes",
                             wrong);
        }
    }
}

TEST_F(Verify, WhatABufferSeesOfAnImageIsUndefined) {
    capture(lavapipe(), program("spans-image"));
    expectUndefined(swiftShader(), "[0-9]+ bytes differ, first in buffer [0-9]+ \"span\"");
    expectDifference(swiftShader(), {},
                     "bytes 39936-40063 of buffer [0-9]+ \"span\".*already differed after submit 2",
                     without(Command::vkCmdDispatch, 2));
}

TEST_F(Verify, WhatIsNeverDestroyedIsChecked) {
    for (const std::string how : {"returns", "on-thread", "busy", "at-once", "in-handler"}) {
        SCOPED_TRACE(how);
        const Driver gpu = fakeGpu("types");
        capture(gpu, program("just-ends " + how));
        const std::string notes = replay(gpu, {"--verify"}).err;
        expectDifference(gpu, {}, "bytes 0-63 of buffer [0-9]+ \"kept\"", without(Command::vkCmdDispatch, 2));
        if (how == "at-once" || how == "in-handler") {
            EXPECT_THAT(notes, testing::ContainsRegex("of image [0-9]+ \"canvas\" \\(still alive"));
        } else {
            expectDifference(gpu, {}, "of image [0-9]+ \"canvas\"", without(Command::vkCmdDispatch, 1));
        }
    }
}

TEST_F(Verify, ProgramEndsThoughTheDriverHangsAtExit) {
    validated = false;
    // The layer follows each of the program's two submits with a fence and a read of the buffer.
    capture(fakeGpu("hang=7"), program("just-ends returns"));
    EXPECT_THAT(replay(fakeGpu(), {"--verify"}).err,
                testing::ContainsRegex("of image [0-9]+ \"canvas\" \\(still alive"));
}

TEST_F(Verify, BuffersThatOutliveACutAreChecked) {
    capture(lavapipe(), program("spans-image"));
    replay(lavapipe(), {"--trim", "later.bda", "--submits", "2"});
    capture(lavapipe(), program("spans-image"), {"--submits", "2"});
    for (const char* file : {"later.bda", trace}) {
        EXPECT_THAT(replay(lavapipe(), {"--verify"}, file).err, HasSubstr("verified: "));
        copyWithout(folder / file, folder / "wrong.bda", Command::vkCmdDispatch, 1);
        expectDifference(lavapipe(), {}, "bytes 39936-40063 of buffer [0-9]+ \"span\", which is never",
                         "wrong.bda");
    }
}

TEST_F(Verify, WhatTheHostCopiesFromAnImageIsChecked) {
    validated = false;
    for (const auto& [how, bytes] :
         {std::pair("part", "200-219 \\(rows 3-3"), {"own-layout", "0-1023 \\(rows 0-15"}}) {
        capture(newLavapipe(), program(std::string("copies-to-host ") + how));
        EXPECT_THAT(replay(newLavapipe(), {"--verify"}).err, HasSubstr("verified: "));
        expectDifference(
            newLavapipe(), {},
            fmt::format(R"(after submit 1: bytes {}\) of image [0-9]+ "canvas", as the host could read it)",
                        bytes),
            without(Command::vkCmdDispatch, 1));
    }
}

TEST_F(Verify, ImageThatAnAliasHasSpoiledIsLeftOut) {
    capture(lavapipe(), program("taking-turns spoiled"));
    EXPECT_THAT(expectResults(lavapipe()).err,
                testing::AllOf(Not(HasSubstr("not verified")),
                               testing::ContainsRegex("of image [0-9]+ \\(overwritten through an alias")));
}

TEST_F(Verify, WhatTheHostReadsOnceIsChecked) {
    const std::string pattern = "bytes 524288-[0-9]+ of buffer [0-9]+ \"answer\", as the host could read it";
    for (const Driver& driver : {newLavapipe(), fakeGpu("types", newLavapipe())}) {
        for (const std::string how : {"part", "mapped-later", "non-coherent", "structure-usage", "long"}) {
            SCOPED_TRACE(how + " on " + driver.name());
            capture(driver, program("reads-once " + how));
            expectResults(driver);
            expectDifference(driver, {}, how == "long" ? "bytes 16777216-" : pattern,
                             without(Command::vkCmdDispatch, 1));
        }
    }
    capture(lavapipe(), program("reads-texels"));
    for (const Driver& driver : {lavapipe(), swiftShader()}) {
        EXPECT_THAT(expectResults(driver).err, Not(HasSubstr("not verified")));
        expectDifference(driver, {}, "of image [0-9]+, as the host could read it",
                         without(Command::vkCmdClearColorImage, 1));
    }
}

TEST_F(Verify, ResultIsCheckedWhileOtherWorkRuns) {
    validated = false;  // old versions take a pending wait for a signal
    capture(lavapipe(), program("piped"));
    expectResults(lavapipe());
    expectDifference(lavapipe(), {}, "\"answers\", as the host could read it",
                     without(Command::vkCmdFillBuffer, 2));
}

TEST_F(Verify, ResultThatStaysTheSameIsCheckedOrNamed) {
    capture(lavapipe(), program("steady"));
    expectDifference(lavapipe(), {}, "\"answer\", as the host could read it",
                     without(Command::vkCmdDispatch, 3));
    capture(lavapipe(), program("steady"), {"--tracking", "compare"});
    EXPECT_THAT(expectResults(lavapipe()).err, HasSubstr("(unchanged in the capture"));
}

TEST_F(Verify, TimestampsAreFollowedIntoImagesAndUntilAShaderReplacesThem) {
    capture(lavapipe(), program("over-times"));
    EXPECT_THAT(expectResults(lavapipe()).err, testing::ContainsRegex("128 B of image [0-9]+ \\(timestamps"));
    expectDifference(lavapipe(), {}, "bytes 0-3 of buffer [0-9]+ \"times\"",
                     without(Command::vkCmdDispatch, 1));
}

TEST_F(Verify, EachKindOfImageIsChecked) {
    constexpr Command clear = Command::vkCmdClearDepthStencilImage;
    for (const auto& [format, samples, command, number, part] :
         {std::tuple(VK_FORMAT_D16_UNORM, "", clear, 1, ", its depth"),
          std::tuple(VK_FORMAT_D24_UNORM_S8_UINT, "", clear, 1, ", its depth"),
          std::tuple(VK_FORMAT_D32_SFLOAT_S8_UINT, "", clear, 2, ", its stencil"),
          std::tuple(VK_FORMAT_D32_SFLOAT, "x", clear, 1, ", its depth"),
          std::tuple(VK_FORMAT_D24_UNORM_S8_UINT, "x", clear, 2, ", its stencil"),
          std::tuple(VK_FORMAT_R8G8B8A8_UNORM, "x", Command::vkCmdClearColorImage, 1, ""),
          std::tuple(VK_FORMAT_R32_SINT, "x", Command::vkCmdClearColorImage, 1, ""),
          std::tuple(VK_FORMAT_G8_B8_R8_3PLANE_420_UNORM, "", Command::vkCmdCopyBufferToImage, 3,
                     ", plane 2")}) {
        SCOPED_TRACE(std::to_string(format) + samples);
        capture(newLavapipe(), program("image-kind " + std::to_string(format) + samples));
        EXPECT_THAT(expectResults(newLavapipe()).err, Not(HasSubstr("left out")));
        expectDifference(newLavapipe(), {}, std::string("of image [0-9]+") + part + ", at the end",
                         without(command, number));
    }
}

TEST_F(Verify, OnlyTheBytesOfQueriesAndStructuresAreLeftOut) {
    capture(lavapipe(), program("one-query"));
    EXPECT_THAT(expectResults(lavapipe()).err,
                testing::ContainsRegex("left out: 8 B[a-z]* of buffer [0-9]+ \"times\" \\(timestamps"));
    expectDifference(lavapipe(), {}, "bytes 68-", without(Command::vkCmdFillBuffer, 1));
    capture(newLavapipe(), program("structures device"));
    EXPECT_THAT(expectResults(newLavapipe(), {"--json"}).out,
                HasSubstr(R"("reason":"acceleration structures")"));
}

TEST_F(Verify, SecondReplayTellsChanceFromAFault) {
    capture(lavapipe(), program("one-query used"));
    expectDifference(lavapipe(), {}, "\"chance\".*a second replay differs from the first");
    // Its pointers are others in each replay.
    capture(fakeGpu(), program("device-made"));
    expectDifference(fakeGpu(), {"--addresses", "patch", "--keep-going"},
                     "a second replay agrees with the first", without(Command::vkCmdDispatch, 2));
}

TEST_F(Verify, RowsThatWereNeverDrawnRaiseNoAlarm) {
    const Screen screen(folder);
    extraEnvironment =
        screen.environment() + Environment{{"MALLOC_PERTURB_", "17"}, {"MESA_VK_WSI_DEBUG", "noshm"}};
    capture(lavapipe(), program("swapchain half"));
    EXPECT_THAT(succeed({"bdareplay", "--verify", trace},
                        lavapipe().environment() + Environment{{"MALLOC_PERTURB_", "99"}})
                    .err,
                HasSubstr("10 frames"));
}

TEST_F(Verify, FrameIsTheImageThatHasTheNameThen) {
    capture(lavapipe(), program("names-in-turn"));
    replay(lavapipe(), {"--verify", "--screenshots", "1-"});
    for (int frame = 1; frame <= 4; ++frame)
        EXPECT_EQ(readPng(folder / "replayed" / fmt::format("frame-000{}.png", frame)).rgb[0], 10 * frame);
    expectDifference(
        lavapipe(), {},
        "frame 3.* of image [0-9]+ \"front\", as it was presented.*differs by up to 20 of 255, in 100%",
        without(Command::vkCmdClearColorImage, 3));
}

TEST_F(Verify, FrameThatDiffersHasItsScreenshot) {
    capture(lavapipe(), program("names-in-turn"));
    expectDifference(lavapipe(), {"--screenshots", "1-"}, "differs in frame 3",
                     without(Command::vkCmdClearColorImage, 3));
    EXPECT_EQ(readPng(folder / "replayed/frame-0003.png").rgb[0], 10);
    EXPECT_FALSE(exists(folder / "replayed/frame-0004.png"));
}

TEST_F(Verify, ScreenshotPastTheEndHidesNoVerdict) {
    capture(lavapipe(), program("names-in-turn"));
    const Outcome outcome = tryReplay(lavapipe(), {"--verify", "--screenshots", "9"});
    EXPECT_EQ(outcome.status, 2);
    EXPECT_THAT(outcome.err, testing::AllOf(HasSubstr("verified: 6 checks agree"),
                                            HasSubstr("4 frames and the final contents of 2 images"),
                                            HasSubstr("no screenshot")));
}

TEST_F(Verify, ToleranceJudgesPicturesAndListsTheRest) {
    capture(lavapipe(), program("names-in-turn"));
    const std::string third = without(Command::vkCmdClearColorImage, 3);
    expectDifference(lavapipe(), {"--tolerance", "19"}, "different: ", third);
    EXPECT_THAT(replay(lavapipe(), {"--verify", "--tolerance", "20"}, third).err,
                testing::AllOf(HasSubstr("only pictures were judged, and are within 20"),
                               HasSubstr("at the end of its life"), Not(HasSubstr("verified"))));
    capture(lavapipe(), program("compute"));
    expectDifference(lavapipe(), {"--tolerance", "255"}, "this trace has none",
                     without(Command::vkCmdDispatch, 2));
    expectRefusal(tryReplay(lavapipe(), {"--verify", "--tolerance", "256"}), 2, "0 to 255");
    expectRefusal(tryReplay(lavapipe(), {"--keep-going"}), 2, "need --verify");
}

TEST_F(Verify, PageAndListHaveEveryDifference) {
    capture(lavapipe(), {"bdademo", "--frames", "3"});
    const Arguments wrong = withFragmentShader("pixel = vec4(1);");
    expectDifference(lavapipe(), wrong + Arguments{"--keep-going"},
                     "frame 1.*frame 2.*frame 3.*the last frame, number 3: its whole picture differs");
    const Outcome outcome = tryReplay(lavapipe(), wrong + Arguments{"--verify", "--html", "page.html"});
    EXPECT_EQ(outcome.status, 1);
    EXPECT_THAT(outcome.err, Not(HasSubstr("frame 2")));
    const std::string page = contentsOf(folder / "page.html");
    for (const char* text : {"different: 4 of", "Captured on<td>llvmpipe", "Frame 3, the last, whole",
                             "differs in frame 2", "&#34;frame&#34;"})
        EXPECT_THAT(page, HasSubstr(text));
    const size_t picture = page.find("base64,", page.find("the last, whole")) + 7;
    save(folder / "picture.txt", page.substr(picture, page.find('"', picture) - picture));
    succeed({"sh", "-c", "base64 -d picture.txt >expected.png"});
    replay(lavapipe(), {"--screenshots", "3"});
    EXPECT_TRUE(readPng(folder / "expected.png") == readPng(folder / "replayed/frame-0003.png"));
}

TEST_F(Verify, CubeFromAnotherDriverPassesWithASmallTolerance) {
    const Screen screen(folder);
    extraEnvironment = screen.environment();
    capture(lavapipe(), {"vkcube", "--c", "20"});
    expectDifference(swiftShader(), {}, "may round differently");
    EXPECT_THAT(replay(swiftShader(), {"--verify", "--tolerance", "8"}).err,
                HasSubstr("only pictures were judged"));
    expectDifference(swiftShader(), withFragmentShader("pixel = vec4(0.3);") + Arguments{"--tolerance", "8"},
                     "frame 1.*its small picture differs");
}

TEST_F(Verify, ChecksOfTheFirstReleaseStillPassAndFail) {
    std::filesystem::copy(std::filesystem::path(BDA_TEST_DATA) / "plain-checks/mapped-result.bda",
                          folder / trace);
    EXPECT_THAT(replay(lavapipe(), {"--verify"}).err, HasSubstr("bdareplay: verified: "));
    expectDifference(lavapipe(), {}, "as the host could read it", without(Command::vkCmdDispatch, 1));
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
