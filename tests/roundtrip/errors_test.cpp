// Bad input and bad surroundings.
#include <csignal>

#include "tests/roundtrip/mutation.hpp"
#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

using Errors = RoundTrip;

TEST_F(Errors, FilesThatAreNoTraces) {
    capture(lavapipe(), program("compute"));
    std::string newer = contentsOf(folder / trace);
    std::string damaged = newer;
    newer[8] = 2;
    damaged[damaged.size() - 400] ^= 1;
    save(folder / "empty", "");
    save(folder / "foreign", "GFXR and then some more bytes");
    save(folder / "newer", newer);
    save(folder / "damaged", damaged);
    for (const Arguments& tool : {Arguments{"bdareplay"},
                                  {"bdatrace", "info"},
                                  {"bdatrace", "dump", "--command", "none"},
                                  {"bdatrace", "addresses"}}) {
        for (const auto& [file, text] : {std::pair("missing", "No such file"),
                                         {"empty", "is empty"},
                                         {"foreign", "not a bdacap trace"},
                                         {"newer", "format 2"},
                                         {"damaged", "damaged"},
                                         {".", "not a regular file"}}) {
            expectRefusal(run(tool + Arguments{file}, lavapipe().environment()), 3, text);
        }
    }
}

TEST_F(Errors, ADestroyedObjectNeverReachesTheDriver) {
    capture(lavapipe(), program("compute"));
    copyRepeating(folder / trace, folder / "late.bda", Command::vkCmdBindPipeline, Command::vkDestroyPipeline);
    const Outcome outcome = tryReplay(lavapipe(), {}, "late.bda");
    EXPECT_EQ(outcome.status, 3) << outcome;
    EXPECT_THAT(outcome.err, HasSubstr("not alive"));
}

TEST_F(Errors, FailedStartKeepsAnEarlierTrace) {
    save(folder / trace, "earlier");
    save(folder / "text", "not a program");
    expectRefusal(run({"bdacap", "-o", trace, "--", "no-such-program"}), 127, "cannot run no-such-program");
    expectRefusal(run({"bdacap", "-o", trace, "--", "./text"}), 126, "cannot run ./text");
    expectRefusal(run({"bdacap", "-o", trace, "--", "sh", "-c", "exit 7"}), 7, "created no Vulkan device");
    EXPECT_EQ(contentsOf(folder / trace), "earlier");
    expectRefusal(run({"bdacap", "-o", "new.bda", "--", "true"}), 125, "new.bda was not written");
    EXPECT_FALSE(exists(folder / "new.bda"));
}

TEST_F(Errors, UnwritableOutputStopsBeforeTheProgramRuns) {
    for (const char* output : {"no/such/folder.bda", ".", "/proc/version/x"})
        expectRefusal(run({"bdacap", "-o", output, "--", "touch", "ran"}), 2, "cannot write");
    EXPECT_FALSE(exists(folder / "ran"));
    capture(lavapipe(), program("compute"));
    const Outcome outcome =
        run({"bdareplay", "--dump-buffers", "--out", trace, trace}, lavapipe().environment());
    EXPECT_EQ(outcome.status, 2);
    EXPECT_THAT(outcome.err, HasSubstr("cannot make the folder"));
    expectRefusal(run({"sh", "-c", "bdatrace dump \"$0\" >/dev/full", trace}), 2, "No space left");
}

TEST_F(Errors, ThePageNeverReplacesTheTrace) {
    capture(lavapipe(), program("compute"), {"--checks"});
    expectRefusal(tryReplay(lavapipe(), {"--verify", "--html", trace}), 2, "is the trace");
    replay(lavapipe(), {"--verify"});
}

TEST_F(Errors, WrongUsage) {
    capture(lavapipe(), program("compute"));
    for (const Arguments& command : std::vector<Arguments>{{"bdacap"},
                                                           {"bdacap", "--level", "0", "--", "true"},
                                                           {"bdacap", "--tracking", "guess", "--", "true"},
                                                           {"bdareplay"},
                                                           {"bdareplay", "--addresses", "hope", trace},
                                                           {"bdareplay", "--until", "-1", trace},
                                                           {"bdareplay", trace, trace},
                                                           {"bdatrace"},
                                                           {"bdatrace", "info"},
                                                           {"bdatrace", "peel", trace}}) {
        expectRefusal(run(command), 2, "--help");
    }
    expectRefusal(run({"bdareplay", "--screenshots", "5-2", trace}), 2, "5-2");
    expectRefusal(run({"bdareplay", "--until", "99", trace}), 2, "has 5 submits");
    const Outcome noFrames = tryReplay(lavapipe(), {"--screenshots", "1"});
    EXPECT_EQ(noFrames.status, 2);
    EXPECT_THAT(noFrames.err, HasSubstr("the replay had 0 frames"));
    expectRefusal(run({"bdareplay", trace}, {{"VK_DRIVER_FILES", "/none"}}), 4, "no Vulkan driver");
}

TEST_F(Errors, ArgumentsLayersAndSignalsReachTheProgram) {
    const Outcome echoed = run({"bdacap", "--", "sh", "-c", R"(printf '%s|' "$@" "$VK_INSTANCE_LAYERS")", "sh",
                                "[a,b]", "", "--", "-o"},
                               {{"VK_INSTANCE_LAYERS", "mine"}});
    EXPECT_EQ(echoed.out, "[a,b]||--|-o|VK_LAYER_BDA_capture:mine|");
    Process waiting(
        folder, {"bdacap", "--", "sh", "-c", "trap 'exit 42' USR1; echo ready; while :; do sleep 0.01; done"});
    waitUntil([&] { return !waiting.output().empty(); });
    kill(waiting.id(), SIGUSR1);
    EXPECT_EQ(waiting.wait().status, 42);
}

TEST_F(Errors, ValidationErrorsFailTheReplay) {
    validated = false;
    capture(lavapipe(), program("invalid"));
    const Outcome outcome = tryReplay(lavapipe(), {"--validate"});
    EXPECT_EQ(outcome.status, 1);
    EXPECT_THAT(outcome.err, HasSubstr("VUID-vkCmdFillBuffer-dstBuffer-00029"));
    const Outcome trimmed =
        tryReplay(lavapipe(), {"--validate", "--json", "--trim", "small.bda", "--submits", "2"});
    EXPECT_EQ(trimmed.status, 1) << trimmed;
    EXPECT_GT(Json::parse(trimmed.out)["validation_errors"], 0);
}

TEST_F(Errors, EachToolHasAVersionAndAnExample) {
    for (const std::string tool : {"bdacap", "bdareplay", "bdatrace", "bdademo"}) {
        EXPECT_EQ(succeed({tool, "--version"}).out, tool + " " BDA_VERSION "\n");
        EXPECT_THAT(succeed({tool, "--help"}).out, HasSubstr("Example:\n  " + tool));
    }
}

}  // namespace
}  // namespace bda::test
