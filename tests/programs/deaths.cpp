// Programs for a driver that dies in some call, as the fake GPU does with die-in.
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <thread>

#include "tests/programs/program.hpp"

namespace bda::programs {
namespace {

/// Command number i of the command buffer fills with the value i.
void recordFills(Gpu& gpu, const Buffer& target, uint32_t count) {
    VkCommandPool pool = gpu.make(&DispatchTable::vkCreateCommandPool, &DispatchTable::vkDestroyCommandPool,
                                  VkCommandPoolCreateInfo{.queueFamilyIndex = gpu.family});
    Commands commands = allocateCommands(gpu, pool);
    const auto begin = blank<VkCommandBufferBeginInfo>();
    check(gpu.vk.vkBeginCommandBuffer(commands, &begin));
    for (uint32_t i = 0; i < count; ++i) {
        gpu.vk.vkCmdFillBuffer(commands, target.handle, 0, 4, i);
        // Each destroy sends what all threads have recorded so far.
        if (i % 7001 == 7000) gpu.destroy(gpu.fence());
    }
}

const Program hidesCrashes("hides-crashes", [] {
    static_cast<void>(std::signal(SIGSEGV, [](int) { _exit(0); }));
    Gpu gpu;
    const Summer summer(gpu);
});

/// Three threads record, and the main one waits for a semaphore that nothing signals.
const Program recordingThreads("recording-threads", [] {
    Gpu gpu;
    const Buffer target = resultBuffer(gpu, 1);
    gpu.run([&](Commands commands) { gpu.barrier(commands); });
    VkSemaphore never = timeline(gpu);
    for (int i = 0; i < 3; ++i) {
        std::thread([&] {
            std::this_thread::sleep_for(std::chrono::milliseconds(100));
            recordFills(gpu, target, 1'000'000);
        }).detach();
    }
    const uint64_t value = 1;
    const VkSemaphoreWaitInfo info{structureType<VkSemaphoreWaitInfo>, nullptr, 0, 1, &never, &value};
    gpu.vk.vkWaitSemaphores(gpu.device, &info, UINT64_MAX);
});

/// Its device is destroyed by exit().
const Program staticDevice("static-device", [] {
    {
        const Gpu loadsTheLayers;
    }
    static Gpu gpu;
    const Summer summer(gpu);
});

/// The child records on a device of its own while its parent has commands that are not in the trace yet.
const Program forkWhileRecording("fork-while-recording", [] {
    Gpu gpu;
    const Buffer target = gpu.buffer(4, Place::Device);
    recordFills(gpu, target, 5);
    if (fork() == 0) {
        Gpu own;
        recordFills(own, own.buffer(4, Place::Device), 9);
        std::abort();
    }
    wait(nullptr);
    std::abort();
});

const Program savesCache("saves-cache", [] {
    Gpu gpu;
    VkPipelineCache cache =
        gpu.make(&DispatchTable::vkCreatePipelineCache, &DispatchTable::vkDestroyPipelineCache, {});
    size_t size = 0;
    check(gpu.vk.vkGetPipelineCacheData(gpu.device, cache, &size, nullptr));
    std::vector<uint8_t> bytes(size);
    check(gpu.vk.vkGetPipelineCacheData(gpu.device, cache, &size, bytes.data()));
    const VkPhysicalDeviceExternalFenceInfo info{structureType<VkPhysicalDeviceExternalFenceInfo>, nullptr,
                                                 VK_EXTERNAL_FENCE_HANDLE_TYPE_OPAQUE_FD_BIT};
    auto properties = blank<VkExternalFenceProperties>();
    gpu.vk.vkGetPhysicalDeviceExternalFenceProperties(gpu.physical, &info, &properties);
});

const Program deviceRefused("device-refused", [] {
    try {
        const Gpu gpu({.extensions = {}, .features = {.sparseResidency16Samples = VK_TRUE}});
    } catch (const std::exception&) {
        return;
    }
    require(false, "the device is refused");
});

}  // namespace
}  // namespace bda::programs
