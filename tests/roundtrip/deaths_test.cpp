// The call that a program dies in is in its trace, and replay makes it again.
#include <csignal>

#include "tests/roundtrip/round_trip.hpp"

namespace bda::test {
namespace {

class Deaths : public RoundTrip {
protected:
    static Driver dyingIn(const std::string& switches) { return fakeGpu("die-in-" + switches, newLavapipe()); }

    void captureDeath(const Driver& driver, const std::string& name, int status = 128 + SIGSEGV,
                      const Arguments& options = {}) {
        const Outcome outcome = run(
            Arguments{"bdacap", "-o", trace} + options + Arguments{"--"} + program(name), driver.environment());
        ASSERT_EQ(outcome.status, status) << outcome;
    }

    void expectReplayToDieIn(const Driver& driver, const std::string& command) {
        const Outcome outcome = tryReplay(driver);
        EXPECT_EQ(outcome.status, 5) << outcome;
        EXPECT_THAT(outcome.err, testing::ContainsRegex("crashed.* at call [0-9]+ \\(" + command));
    }

    /// For each command buffer, how many fills it has. They must count up from 0.
    std::vector<uint64_t> fillCounts(const std::string& file = trace) {
        std::map<uint64_t, uint64_t> counts;
        for (const Json& call : dump({"--command", "vkCmdFillBuffer"}, file)) {
            if (call["args"]["size"] != 4) continue;
            if (call["args"]["data"] != counts[call["args"]["commandBuffer"]]++) {
                ADD_FAILURE() << "out of sequence: " << call;
                break;
            }
        }
        std::vector<uint64_t> all;
        for (const auto& [commands, count] : counts) all.push_back(count);
        return all;
    }
};

class DeathsInEachCall : public Deaths,
                         public testing::WithParamInterface<std::pair<const char*, const char*>> {};

TEST_P(DeathsInEachCall, ReplayReachesAndNamesIt) {
    const auto [name, commands] = GetParam();
    std::istringstream list(commands);
    for (std::string command; list >> command;) {
        SCOPED_TRACE(command);
        captureDeath(dyingIn(command), name);
        validated = false;
        expectReplayToDieIn(dyingIn(command), command.substr(0, command.find('=')));
        validated = !needsVulkan14(name);
        replay(fakeGpu("", newLavapipe()));
        replay(fakeGpu("no-capture-replay,align=4096", newLavapipe()));
        succeed({"bdatrace", "check", trace});
    }
}

INSTANTIATE_TEST_SUITE_P(
    , DeathsInEachCall,
    testing::Values(
        std::pair(
            "compute",
            "vkCreateDevice vkGetDeviceQueue vkAllocateMemory vkBindBufferMemory vkCreateShaderModule "
            "vkCreateComputePipelines vkAllocateDescriptorSets vkUpdateDescriptorSets vkBeginCommandBuffer "
            "vkCmdBindPipeline vkCmdDispatch vkEndCommandBuffer vkQueueWaitIdle"),
        std::pair("timeline", "vkWaitSemaphores"), std::pair("polling", "vkGetFenceStatus vkResetQueryPool"),
        std::pair("descriptors", "vkUpdateDescriptorSetWithTemplate vkCmdExecuteCommands"),
        std::pair("linear-image", "vkGetImageSubresourceLayout"),
        std::pair("saves-cache", "vkGetPipelineCacheData=2 vkGetPhysicalDeviceExternalFenceProperties"),
        std::pair("host-copy", "vkCopyMemoryToImage vkCopyImageToMemory"),
        std::pair("descriptor-buffers", "vkGetDescriptorEXT"),
        std::pair("rays plain", "vkCmdBuildAccelerationStructuresKHR vkCreateRayTracingPipelinesKHR")),
    [](const auto& one) { return identifierFrom(one.param.first); });

TEST_F(Deaths, InWhatTheLayerAsksAboutANewBuffer) {
    validated = false;
    captureDeath(dyingIn("vkGetBufferMemoryRequirements"), "compute");
    expectReplayToDieIn(dyingIn("vkGetBufferMemoryRequirements"), "vkCreateBuffer");
}

TEST_F(Deaths, EveryReaderNamesTheCall) {
    captureDeath(dyingIn("vkCreateComputePipelines"), "compute");
    const Json last = dump().back();
    EXPECT_EQ(last["unfinished"], true);
    const std::string said =
        "the program never returned from call " + last["call"].dump() + " (vkCreateComputePipelines)";
    EXPECT_EQ(info()["notes"], Json::array({said}));
    EXPECT_THAT(replay(newLavapipe()).err, HasSubstr(said));
    EXPECT_THAT(succeed({"bdatrace", "dump", trace}).out, testing::EndsWith(") never returned\n"));
}

TEST_F(Deaths, OnOneOfManyThreadsWholeAndInARange) {
    validated = false;
    const Driver driver = dyingIn("vkCmdFillBuffer=60000");
    for (const Arguments& range : {Arguments(), Arguments{"--submits", "2-"}}) {
        captureDeath(driver, "recording-threads", 128 + SIGSEGV, range);
        const std::vector<uint64_t> counts = fillCounts();
        // One fill has cleared the buffer, and each other thread may have entered one more.
        EXPECT_THAT(std::reduce(counts.begin(), counts.end()),
                    testing::AllOf(testing::Ge(59999), testing::Le(60001)));
        EXPECT_THAT(info()["notes"].dump(), HasSubstr("(vkWaitSemaphores)"));
        expectReplayToDieIn(dyingIn("vkCmdFillBuffer=59999"), "vkCmdFillBuffer");
        replay(newLavapipe());
    }
}

TEST_F(Deaths, ByExitInTheDriverWithHandlersThatDestroyTheDevice) {
    validated = false;
    for (const char* name : {"compute", "static-device"}) {
        captureDeath(dyingIn("vkCreateComputePipelines,by-exit"), name, 70);
        expectReplayToDieIn(dyingIn("vkCreateComputePipelines"), "vkCreateComputePipelines");
    }
    const Outcome outcome = tryReplay(dyingIn("vkCreateComputePipelines,by-exit"));
    EXPECT_EQ(outcome.status, 5);
    EXPECT_THAT(
        outcome.err,
        testing::ContainsRegex("ended the process .exit status 70. at call [0-9]+ .vkCreateComputePipelines"));
    EXPECT_THAT(outcome.err, Not(HasSubstr("--sync")));
}

TEST_F(Deaths, ThatAHandlerTurnsIntoSuccess) {
    validated = false;
    captureDeath(dyingIn("vkCreateComputePipelines"), "hides-crashes", 0);
    expectReplayToDieIn(dyingIn("vkCreateComputePipelines"), "vkCreateComputePipelines");
}

TEST_F(Deaths, OfAForkedChildAndItsParentStayApart) {
    captureDeath(lavapipe(), "fork-while-recording", 128 + SIGABRT);
    EXPECT_THAT(fillCounts(), testing::ElementsAre(5));
    EXPECT_THAT(fillCounts("a trâce.2.bda"), testing::ElementsAre(9));
}

TEST_F(Deaths, ADeviceThatIsOnlyRefusedLeavesTheEarlierFile) {
    save(folder / trace, "earlier");
    captureDeath(lavapipe(), "device-refused", 125);
    EXPECT_EQ(contentsOf(folder / trace), "earlier");
}

}  // namespace
}  // namespace bda::test
