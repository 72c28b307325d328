// Choosing where a trace starts and ends, and looping over it.
#include <csignal>

#include "tests/roundtrip/round_trip.hpp"
#include "tests/roundtrip/screen.hpp"

namespace bda::test {
namespace {

class Ranges : public RoundTrip {
protected:
    Json rangeOf(const std::string& file, const char* unit) { return info(file)["original_range"][unit]; }
    void awaitFile(const std::string& name) {
        waitUntil([&] { return exists(folder / name); });
    }
    void awaitEnd(const std::string& name) {
        waitUntil(
            [&] { return run({"bdatrace", "info", name}).out.find("its range ended") != std::string::npos; });
    }
    static void awaitProgress(const Process& endless) {
        const size_t before = endless.output().size();
        waitUntil([&] { return endless.output().size() > before + 16; });
    }
};

TEST_F(Ranges, WithoutChecksFramesInFlightGiveTheSamePictures) {
    const Screen screen(folder);
    extraEnvironment = screen.environment();
    capture(lavapipe(), {"vkcube", "--c", "30"});
    replay(lavapipe(), {"--screenshots", "12,21"});
    const std::array whole{contentsOf(folder / "replayed/frame-0012.png"),
                           contentsOf(folder / "replayed/frame-0021.png")};
    capture(lavapipe(), {"vkcube", "--c", "30"}, {"--frames", "10-12,21"});
    EXPECT_EQ(rangeOf(trace, "frames"), Json::parse("[10, 12]"));
    replay(lavapipe(), {"--screenshots", "3"});
    EXPECT_TRUE(contentsOf(folder / "replayed/frame-0003.png") == whole[0]);
    replay(lavapipe(), {"--screenshots", "1"}, "a trâce.2.bda");
    EXPECT_TRUE(contentsOf(folder / "replayed/frame-0001.png") == whole[1]);
}

class LiveCuts : public Ranges, public testing::WithParamInterface<Driver> {};

TEST_P(LiveCuts, WithoutChecksWorkInFlightGivesItsResults) {
    for (const char* name : {"in-flight", "timeline", "compute", "device-made", "turns 2", "dedicated-image"}) {
        SCOPED_TRACE(name);
        captureFrom(3, GetParam(), program(name));
        expectResults(GetParam());
    }
}

INSTANTIATE_TEST_SUITE_P(, LiveCuts, testing::Values(lavapipe(), anyGpu(fakeGpu("types,families"))),
                         [](const auto& one) { return one.param.name(); });

TEST_F(Ranges, TheLayerAloneTakesTheSameSettings) {
    save(folder / "vk_layer_settings.txt",
         "bda_capture.submits = 4-6\nbda_capture.checks = true\nbda_capture.output = own.bda\n");
    succeed(program("endless 9"), layerAlone());
    EXPECT_EQ(rangeOf("own.bda", "submits"), Json::parse("[4, 6]"));
    expectRefusal(run(program("endless 2"), layerAlone()), 0,
                  "own.bda was not written: the program ended after 2 submits");
    EXPECT_FALSE(exists(folder / "own.2.bda"));
}

TEST_F(Ranges, SignalsStartAndStopNumberedFiles) {
    Process process(folder,
                    Arguments{"bdacap", "--trigger", "--checks", "-o", "a.bda", "--"} + program("endless"),
                    environmentOf(lavapipe()));
    awaitProgress(process);
    EXPECT_FALSE(exists(folder / "a.bda"));
    for (const char* file : {"a.bda", "a.2.bda"}) {
        kill(process.id(), SIGUSR1);
        awaitFile(file);
        awaitProgress(process);
        kill(process.id(), SIGUSR1);
        awaitEnd(file);
        replay(lavapipe(), {"--dump-buffers"}, file);
        const uint32_t last = rangeOf(file, "submits")[1];
        EXPECT_EQ(contentsOf(folder / "replayed/result.bin"),
                  std::string(reinterpret_cast<const char*>(&last), 4));
    }
    kill(process.id(), SIGTERM);
    EXPECT_EQ(process.wait().status, 128 + SIGTERM);
}

TEST_F(Ranges, F12StartsAndStops) {
    const Screen screen(folder);
    const Process process(folder, {"vkcube"},
                          layerAlone() + screen.environment() +
                              Environment{{"VK_BDA_CAPTURE_TRIGGER", "1"}, {"VK_BDA_CAPTURE_CHECKS", "1"}});
    const auto pressInALaterFrame = [&] {
        for (int frames = 0; frames < 3; ++frames)
            waitUntil([&, before = screen.window()] { return screen.window() != before; });
        succeed({"xdotool", "keydown", "F12", "sleep", "0.5", "keyup", "F12"}, screen.environment());
    };
    pressInALaterFrame();
    awaitFile("vkcube.bda");
    pressInALaterFrame();
    awaitEnd("vkcube.bda");
    EXPECT_GT(rangeOf("vkcube.bda", "frames")[0], 1);
    EXPECT_THAT(replay(lavapipe(), {"--verify"}, "vkcube.bda").err, HasSubstr("bdareplay: verified: "));
}

TEST_F(Ranges, WhatNeverBeginsGivesOneLineAndNoFile) {
    const auto record = [&](const Arguments& options) {
        return run(Arguments{"bdacap", "-o", "a.bda"} + options + Arguments{"--"} + program("endless 5"),
                   environmentOf(lavapipe()));
    };
    expectRefusal(record({"--submits", "9-"}), 125, "ended after 5 submits, before the range");
    expectRefusal(record({"--submits", "6-"}), 125, "was not written");
    expectRefusal(record({"--frames", "2-"}), 125, "after 0 frames");
    expectRefusal(record({"--trigger"}), 0, "before a trigger");
    expectRefusal(record({"--trigger", "--frames", "1"}), 2, "only one of");
    expectRefusal(record({"--frames", "3-1"}), 2, "3-1");
    capture(lavapipe(), program("endless 5"));
    expectRefusal(tryReplay(lavapipe(), {"--trim", "a.bda", "--range", "6-"}), 2, "the trace has 5 submits");
    expectRefusal(tryReplay(lavapipe(), {"--trim", "a.bda", "--range", "1,3"}), 2, "one range");
    expectRefusal(tryReplay(lavapipe(), {"--trim", "a.bda"}), 2, "needs --range");
    expectRefusal(tryReplay(lavapipe(), {"--trim", trace, "--range", "2"}), 2, "is the input");
    EXPECT_FALSE(exists(folder / "a.bda"));
}

TEST_F(Ranges, WhatCannotBeRestoredGivesTheReasonAndNoFile) {
    validated = false;
    capture(newLavapipe(), program("structures clones"));
    const std::string last = info()["submits"].dump();
    const Outcome live =
        run(Arguments{"bdacap", "-o", "a.bda", "--submits", last, "--"} + program("structures clones"),
            environmentOf(newLavapipe()));
    EXPECT_EQ(live.status, 125);
    EXPECT_THAT(live.err, testing::AllOf(HasSubstr("copies of copies"), HasSubstr("a.bda was not written")));
    const Outcome trimming = tryReplay(newLavapipe(), {"--trim", "a.bda", "--submits", last});
    EXPECT_EQ(trimming.status, 4);
    EXPECT_THAT(trimming.err, HasSubstr("cannot start there"));
    EXPECT_FALSE(exists(folder / "a.bda"));
}

TEST_F(Ranges, TheLastSubmitsBeforeACrashAreKept) {
    Process process(
        folder, Arguments{"bdacap", "-o", trace, "--", "sh", "-c", "echo $$ >pid; exec bda-programs endless"},
        environmentOf(lavapipe()));
    awaitProgress(process);
    kill(std::stoi(contentsOf(folder / "pid")), SIGKILL);
    process.wait();
    const uint32_t last = info()["submits"];
    replay(lavapipe(), {"--trim", "end.bda", "--submits", fmt::format("{}-", last - 1)});
    EXPECT_EQ(info("end.bda")["ending"], "the program was killed by signal 9");
    replay(lavapipe(), {"--dump-buffers"}, "end.bda");
    EXPECT_EQ(contentsOf(folder / "replayed/result.bin"), std::string(reinterpret_cast<const char*>(&last), 4));
}

TEST_F(Ranges, AThousandPassesAgreeOnOneDevice) {
    validated = false;
    capture(lavapipe(), program("compute"), {"--checks", "--submits", "3-"});
    const uint64_t checks = info()["checks"];
    EXPECT_THAT(replay(lavapipe(), {"--verify", "--loop", "1000"}).err,
                HasSubstr(fmt::format("verified: {} checks", 1000 * checks)));
}

TEST_F(Ranges, EachPassOfABenchmarkIsARun) {
    capture(lavapipe(), {"bdademo", "--frames", "6"});
    validated = false;
    succeed(
        {"bdacap", "-o", "again.bda", "--", "bdareplay", "--bench", "--loop", "3", "--report", "r.json", trace},
        environmentOf(lavapipe()));
    EXPECT_EQ(dump({"--command", "vkCreateDevice"}, "again.bda").size(), 1);
    EXPECT_EQ(dump({"--command", "vkCreateGraphicsPipelines"}, "again.bda").size(), 1);
    EXPECT_THAT(replay(lavapipe(), {"--bench", "--loop", "3", "--range", "4-5"}).out,
                HasSubstr("3 runs of 2 frames"));
}

}  // namespace
}  // namespace bda::test
