// Programs, drivers and disks that fail.
#include <csignal>
#include <random>
#include <thread>

#include "common/base/file.hpp"
#include "common/base/progress.hpp"
#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

class Crashes : public RoundTrip {
protected:
    Crashes() { validated = false; }

    /// The endless program leaves the number of each submit in its result.
    void expectReplayOfAllSubmits(const std::string& file = trace) {
        const uint32_t submits = info(file)["submits"];
        EXPECT_THAT(replay(lavapipe(), {"--dump-buffers"}, file).err, HasSubstr("the trace ends early"));
        if (submits < 2) return;
        EXPECT_EQ(load<uint32_t>(contentsOf(folder / "replayed/result.bin").c_str()), submits);
    }
};

TEST_F(Crashes, KillLosesNoSubmitThatWasEntered) {
    std::mt19937 random(50);
    for (int round = 0; round < 50; ++round) {
        Process capturing(folder,
                          {"bdacap", "-o", trace, "--", "sh", "-c", "echo $$ >pid; exec bda-programs endless"},
                          lavapipe().environment());
        const size_t submitsFirst = 1 + random() % 300;
        waitUntil([&] { return capturing.output().size() >= 4 * submitsFirst; });
        std::this_thread::sleep_for(std::chrono::microseconds(random() % 1000));
        kill(std::stoi(contentsOf(folder / "pid")), SIGKILL);
        const Outcome outcome = capturing.wait();
        ASSERT_EQ(outcome.status, 128 + SIGKILL) << outcome;
        EXPECT_GE(info()["submits"], load<uint32_t>(&outcome.out[outcome.out.size() / 4 * 4 - 4]));
        expectReplayOfAllSubmits();
    }
}

TEST_F(Crashes, ProgramEndsWithoutCleaningUp) {
    for (const auto& [way, status, ending] :
         {std::tuple("_exit", 3, "status 3"), std::tuple("abort", 128 + SIGABRT, "signal 6"),
          std::tuple("kill", 128 + SIGKILL, "signal 9")}) {
        EXPECT_EQ(
            run({"bdacap", "-o", trace, "--", "bda-programs", "end-by", way}, lavapipe().environment()).status,
            status);
        EXPECT_THAT(info()["ending"], HasSubstr(ending));
        expectResults(lavapipe());
    }
}

TEST_F(Crashes, FileCutAnywhereIsGoodUpToItsLastChunk) {
    capture(lavapipe(), program("endless 1500"));
    const std::string whole = contentsOf(folder / trace);
    uint64_t lastSubmits = 0;
    for (size_t size = 1; size < whole.size();
         size = size < whole.size() - 60 ? std::min(size * 3 / 2 + 1, whole.size() - 60) : size + 11) {
        save(folder / "cut.bda", whole.substr(0, size));
        const Outcome checked = run({"bdatrace", "check", "cut.bda"});
        if (checked.status == 3 && size < 40000) continue;  // inside the header
        ASSERT_EQ(checked.status, 1) << size << checked;
        const uint64_t submits = info("cut.bda")["submits"];
        EXPECT_GE(submits, lastSubmits);
        if (std::exchange(lastSubmits, submits) != submits) expectReplayOfAllSubmits("cut.bda");
    }
    EXPECT_EQ(lastSubmits, 1500);
}

TEST_F(Crashes, APartOfATraceHasAVerdictButDoesNotPass) {
    capture(lavapipe(), program("mapped-result"), {"--checks"});
    const std::string whole = contentsOf(folder / trace);
    save(folder / "part.bda", whole.substr(0, whole.size() - 100));
    const Outcome part = tryReplay(lavapipe(), {"--verify", "--json"}, "part.bda");
    EXPECT_EQ(part.status, 3) << part;
    const Json result = Json::parse(part.out);
    EXPECT_EQ(result["verdict"], "verified");
    EXPECT_GT(result["submits"], 0);
    EXPECT_EQ(result["warnings"], Json::array({"the trace ends early: the file is cut off"}));

    run({"bdacap", "--checks", "-o", trace, "--", "bda-programs", "end-by", "abort"}, lavapipe().environment());
    EXPECT_THAT(replay(lavapipe(), {"--verify"}).err, HasSubstr("killed by signal 6"));
}

TEST_F(Crashes, FullDiskStopsTheTraceButNotTheProgram) {
    const Outcome outcome = run({"prlimit", "--fsize=3000000:unlimited", "bdacap", "-o", trace, "--", "prlimit",
                                 "--fsize=unlimited", "bda-programs", "endless", "3000"},
                                lavapipe().environment());
    EXPECT_EQ(outcome.status, 125) << outcome.err;
    EXPECT_EQ(outcome.out.size(), 4 * 2999);
    EXPECT_THAT(outcome.err, testing::AllOf(HasSubstr("cannot write"), HasSubstr("is incomplete")));
    EXPECT_GT(info()["submits"], 2);
    expectReplayOfAllSubmits();
    EXPECT_EQ(
        run({"bdacap", "-o", "/dev/full", "--", "bda-programs", "compute"}, lavapipe().environment()).status,
        125);
}

TEST_F(Crashes, SubmitThatKillsTheDriverIsInTheTrace) {
    for (const std::string way : {"abort", "lose", "hang"}) {
        const Arguments limit = way == "hang" ? Arguments{"timeout", "2"} : Arguments();
        EXPECT_NE(run(Arguments{"bdacap", "-o", trace, "--"} + limit + program("endless 9"),
                      fakeGpu(way + "=4").environment())
                      .status,
                  0);
        EXPECT_EQ(info()["submits"], 4) << way;
        replay(lavapipe(), {"--dump-buffers"});
        EXPECT_EQ(load<uint32_t>(contentsOf(folder / "replayed/result.bin").c_str()), 4);
    }
}

TEST_F(Crashes, ReplayReportsWhereTheDriverFailed) {
    capture(lavapipe(), program("mapped-result"));
    const std::string call = dump({"--command", "vkQueueSubmit"}).at(1)["call"].dump();
    for (const auto& [way, text] :
         {std::pair("abort=2", "the replay crashed (Aborted)"), std::pair("lose=2", "VK_ERROR_DEVICE_LOST"),
          std::pair("hang=2", "did not answer for 1.5 s")}) {
        const Outcome outcome = tryReplay(fakeGpu(way), {"--timeout", "1.5"});
        EXPECT_EQ(outcome.status, 5) << outcome;
        EXPECT_THAT(outcome.err,
                    testing::AllOf(
                        HasSubstr(text),
                        HasSubstr("at call " + call + " (vkQueueSubmit), submit 2, labels \"physics, sum\"")));
        EXPECT_EQ(outcome.err.find("libVkLayer_BDA_fake_gpu.so(") != std::string::npos,
                  way != std::string("lose=2"))
            << outcome;
    }
}

TEST_F(Crashes, ProgressAndWritingAreSignsOfLifeForTheTimeout) {
    std::atomic<uint64_t> reports = 0;
    countReportsIn(&reports);
    reportProgress(0.5);
    EXPECT_EQ(reports.load(), 1);
    std::thread([] { EXPECT_TRUE(writeAll(memoryFile("chunk", 0), bytesOfText("chunk"))); }).join();
    countReportsIn(nullptr);
    EXPECT_EQ(reports.load(), 2);
}

TEST_F(Crashes, SyncNarrowsACrashToItsSubmit) {
    capture(fakeGpu(), program("hidden"));
    const Outcome outcome = tryReplay(lavapipe(), {"--addresses", "patch", "--sync"});
    EXPECT_EQ(outcome.status, 5) << outcome;
    EXPECT_THAT(outcome.err, testing::AllOf(HasSubstr("(vkQueueSubmit), submit 4"), Not(HasSubstr("--sync"))));
}

}  // namespace
}  // namespace bda::test
