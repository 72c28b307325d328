// The program runs as it does alone, however it treats its threads, descriptors and arguments.
#include <csignal>

#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

class Harmless : public RoundTrip {
protected:
    Harmless() { validated = false; }

    Outcome withLayerAlone(const Arguments& arguments) {
        std::filesystem::remove(folder / trace);
        return run(arguments, layerAlone() + Environment{{"VK_BDA_CAPTURE_OUTPUT", trace}});
    }

    void expectBothWays(const std::string& name) {
        capture(lavapipe(), program(name));
        expectResults(lavapipe());
        const Outcome outcome = withLayerAlone(program(name));
        EXPECT_EQ(outcome.status, 0) << outcome;
        EXPECT_EQ(info()["complete"], true);
        expectResults(lavapipe());
    }
};

TEST_F(Harmless, ThreadExitsInACall) {
    expectBothWays("thread-ends exit");
}

TEST_F(Harmless, ThreadIsCancelledInACall) {
    expectBothWays("thread-ends cancel");
}

TEST_F(Harmless, ProcessEndsWithItsLastThread) {
    expectBothWays("main-thread-ends");
}

TEST_F(Harmless, ExceptionOfACallbackPassesThrough) {
    expectBothWays("callback-throws");
}

TEST_F(Harmless, CollectorCanStopAllThreads) {
    expectBothWays("stops-the-world");
}

TEST_F(Harmless, ForkHandlerCanWaitForAThreadInACall) {
    expectBothWays("locks-for-fork");
}

TEST_F(Harmless, LayerAloneKeepsAllThatADestroyedDeviceDid) {
    withLayerAlone(program("leaves-at-once"));
    expectResults(lavapipe());
}

TEST_F(Harmless, NotesGoIntoNoFileButStandardError) {
    expectBothWays("without-errors closed");
    expectBothWays("without-errors reused");
    EXPECT_EQ(contentsOf(folder / "data"), "");
}

TEST_F(Harmless, BlowsAtRandomMomentsLeaveTheExitStatusAndTheTrace) {
    for (int seed = 1; seed <= seedCount(18); ++seed) {
        SCOPED_TRACE(seed);
        const Arguments stress = program("upheaval " + std::to_string(seed));
        const Outcome plain = run(stress, environmentOf(lavapipe()));
        ASSERT_TRUE((plain.status >= 10 && plain.status < 60) || plain.status == 128 + SIGTERM) << plain;
        const Arguments options = seed % 3 == 1 ? Arguments{"--checks", "--"} : Arguments{"--"};
        const bool alone = seed % 3 == 2;
        const Outcome captured =
            alone ? withLayerAlone(stress)
                  : run(Arguments{"bdacap", "-o", trace} + options + stress, environmentOf(lavapipe()));
        ASSERT_EQ(captured.status, plain.status) << captured;
        EXPECT_THAT(captured.err, Not(HasSubstr("stopped")));
        // The layer alone loses the end of a program that skips its exit handlers.
        if (!alone || run({"bdatrace", "check", trace}).status == 0) expectResults(lavapipe());
    }
}

TEST_F(Harmless, TerminationReachesAProgramWhoseTraceIsNotRead) {
    succeed({"mkfifo", "pipe"});
    const Process holder(folder, {"sh", "-c", "exec sleep 1000 <pipe"});
    Process stuck(folder, program("endless"), layerAlone() + Environment{{"VK_BDA_CAPTURE_OUTPUT", "pipe"}});
    waitUntil([&, last = size_t{0}]() mutable {
        usleep(200'000);
        const size_t now = stuck.output().size();
        return std::exchange(last, now) == now && now != 0;
    });
    kill(stuck.id(), SIGTERM);
    EXPECT_EQ(stuck.wait().status, 128 + SIGTERM);
}

TEST_F(Harmless, NoteToAClosedPipeRaisesNoSignal) {
    withLayerAlone(
        {"sh", "-c",
         "{ until ! (echo); do sleep 0.01; done 2>/dev/null; bda-programs compute; echo $? >status; } "
         "2>&1 | true"});
    EXPECT_EQ(contentsOf(folder / "status"), "0\n");
}

TEST_F(Harmless, DescriptorsThatTheProgramOpensAgainAreItsOwn) {
    const std::string harmedByDriver = succeed(program("closes-all"), environmentOf(lavapipe())).out;
    EXPECT_EQ(capture(lavapipe(), program("closes-all")).out, harmedByDriver);
    expectResults(lavapipe());
    EXPECT_EQ(withLayerAlone(program("closes-all")).out, harmedByDriver);
    EXPECT_EQ(info()["complete"], true);
    expectResults(lavapipe());
}

TEST_F(Harmless, CacheIsNotStored) {
    capture(lavapipe(), program("huge cache"));
    EXPECT_EQ(dump({"--command", "vkCreatePipelineCache"}).at(0)["args"]["pCreateInfo"]["initialDataSize"], 0);
    expectResults(lavapipe());
}

TEST_F(Harmless, CallLongerThanARecordIsKept) {
    capture(lavapipe(), program("huge constants"));
    succeed({"bdatrace", "recompress", "--level", "2", "-o", "again.bda", trace});
    rename(folder / "again.bda", folder / trace);
    expectResults(lavapipe());
}

TEST_F(Harmless, ProgramRunsOnWhenTheCheckOfWhatItFreesFails) {
    // The first pool is the program's.
    const Outcome outcome = run(Arguments{"bdacap", "--checks", "--"} + program("freed-while-mapped"),
                                environmentOf(fakeGpu("types,fail-pool=2")));
    // Only a program that has succeeded leads to this status.
    EXPECT_EQ(outcome.status, 125) << outcome;
    EXPECT_THAT(outcome.err, HasSubstr("cannot check the final contents of a buffer or image"));
}

TEST_F(Harmless, OverlayMayEnableAHiddenExtension) {
    extraEnvironment = {{"XDG_DATA_HOME", buildFolder() / "tests/overlay"}, {"BDA_OVERLAY", "idle"}};
    EXPECT_THAT(capture(newLavapipe(), program("compute")).err, Not(HasSubstr("external_memory")));
    EXPECT_THAT(dump({"--command", "vkCreateDevice"}).at(0).dump(), HasSubstr("VK_KHR_external_memory_fd"));
    EXPECT_THAT(info()["notes"], testing::IsEmpty());
    expectResults(fakeGpu("hide-VK_KHR_external_memory_fd", newLavapipe()));

    extraEnvironment["BDA_OVERLAY"] = "share";
    verified = true;
    EXPECT_EQ(capture(newLavapipe(), program("compute")).out, "the overlay reads 55\n");
    EXPECT_THAT(info()["notes"].dump(),
                testing::AllOf(HasSubstr("vkGetMemoryFdKHR of VK_KHR_external_memory_fd is not recorded"),
                               HasSubstr("VkImportMemoryFdInfoKHR of")));
    expectResults(newLavapipe());
}

}  // namespace
}  // namespace bda::test
