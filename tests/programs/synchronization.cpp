// Threads, waits and polls.
#include <thread>

#include "tests/programs/program.hpp"

namespace bda::programs {
namespace {

using namespace std::chrono_literals;

/// Makes the device slow, so that a replay that does not wait runs ahead of it.
class Ballast {
public:
    explicit Ballast(Gpu& gpu) : gpu_(gpu), buffer_(gpu.buffer(16 << 20, Place::Device)) {}
    void record(Commands commands) const {
        gpu_.vk.vkCmdFillBuffer(commands, buffer_.handle, 0, VK_WHOLE_SIZE, 1);
        gpu_.barrier(commands);
    }

private:
    Gpu& gpu_;
    Buffer buffer_;
};

const Program compute("compute", [] {
    Gpu gpu({.version = VK_API_VERSION_1_2, .addresses = AddressForm::None});
    const Buffer result = resultBuffer(gpu, 3);
    const Buffer input = counting(gpu, 5, 64, Place::Host);
    const Summer summer(gpu);
    Words expected;
    for (uint32_t slot = 0; slot < 3; ++slot) {
        input.as()[slot] = 1000 + slot;
        summer.run(input, result, slot, 64);
        expected.push_back(Summer::of(input.as()));
    }
    expect(gpu, result, expected);
});

/// The driver hands the same handles and addresses to one thread after another.
const Program threads("threads", [] {
    constexpr uint32_t threadCount = 8;
    constexpr uint32_t rounds = 25;
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, size_t{threadCount} * rounds);
    const Gatherer gatherer(gpu);
    std::mutex queue;
    const auto work = [&](uint32_t thread) {
        for (uint32_t slot = thread * rounds; slot < (thread + 1) * rounds; ++slot) {
            const Buffer value = gpu.bufferWith(bytesOf(slot * 3), Place::Host);
            const Buffer table = gpu.bufferWith(bytesOf(value.address), Place::Host);
            for (int i = 0; i < 4; ++i) gpu.destroy(gpu.fence());
            {
                const std::scoped_lock lock(queue);
                gatherer.run(table.address, result, slot);
            }
            gpu.free(value);
            gpu.free(table);
        }
    };
    std::vector<std::jthread> all;
    all.reserve(threadCount);
    for (uint32_t thread = 0; thread < threadCount; ++thread) all.emplace_back(work, thread);
    all.clear();
    Words expected(size_t{threadCount} * rounds);
    for (uint32_t slot = 0; slot < expected.size(); ++slot) expected[slot] = slot * 3;
    expect(gpu, result, expected);
});

const Program waitBeforeSignal("timeline", [] {
    Gpu gpu({.extensions = {VK_KHR_TIMELINE_SEMAPHORE_EXTENSION_NAME}});
    const Buffer result = resultBuffer(gpu, 2);
    const Buffer input = counting(gpu, 0, 1, Place::Host);
    const Summer summer(gpu);
    VkSemaphore semaphore = timeline(gpu);
    for (const uint32_t slot : {0, 1}) {
        const std::string suffix = slot == 0 ? "" : "KHR";
        const uint64_t go = 2 * slot + 1;
        const uint64_t done = go + 1;
        submitBetween(gpu, gpu.record([&](Commands commands) { summer.record(commands, input, result, slot); }),
                      semaphore, go, done);
        const std::jthread waiter([&] {
            const VkSemaphoreWaitInfo info{
                structureType<VkSemaphoreWaitInfo>, nullptr, 0, 1, &semaphore, &done};
            check(gpu.function<PFN_vkWaitSemaphores>(("vkWaitSemaphores" + suffix).c_str())(gpu.device, &info,
                                                                                            UINT64_MAX));
        });
        std::this_thread::sleep_for(20ms);
        input.as()[0] = 70 + slot;
        const VkSemaphoreSignalInfo info{structureType<VkSemaphoreSignalInfo>, nullptr, semaphore, go};
        check(gpu.function<PFN_vkSignalSemaphore>(("vkSignalSemaphore" + suffix).c_str())(gpu.device, &info));
    }
    gpu.wait();
    expect(gpu, result, {70, 71});
});

/// From its second submit until after its third, work waits for the host.
const Program submitsAhead("submits-ahead", [] {
    Gpu gpu({.extensions = {VK_KHR_TIMELINE_SEMAPHORE_EXTENSION_NAME}});
    VkSemaphore semaphore = timeline(gpu);
    const auto nothing = [&] { return gpu.record([](Commands) {}); };
    gpu.submit(nothing());
    const uint64_t go = 1;
    const VkTimelineSemaphoreSubmitInfo value{structureType<VkTimelineSemaphoreSubmitInfo>, nullptr, 1, &go};
    const VkPipelineStageFlags stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    const VkSubmitInfo waiting{structureType<VkSubmitInfo>, &value, 1, &semaphore, &stage};
    check(gpu.vk.vkQueueSubmit(gpu.queue, 1, &waiting, VK_NULL_HANDLE));
    gpu.submit(nothing());
    signalFromHost(gpu, semaphore, go);
    gpu.submit(nothing());
    gpu.wait();
});

/// Each round polls in another way, and then overwrites the input.
const Program polling("polling", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 5);
    const Buffer input = counting(gpu, 100, 1, Place::Host);
    const Summer summer(gpu);
    const Ballast ballast(gpu);
    VkFence fence = gpu.fence();
    VkSemaphore semaphore = timeline(gpu);
    VkEvent event = gpu.make(&DispatchTable::vkCreateEvent, &DispatchTable::vkDestroyEvent, {});
    VkQueryPool queries = gpu.make(&DispatchTable::vkCreateQueryPool, &DispatchTable::vkDestroyQueryPool,
                                   {.queryType = VK_QUERY_TYPE_TIMESTAMP, .queryCount = 2});
    gpu.vk.vkResetQueryPool(gpu.device, queries, 0, 2);
    constexpr auto all = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;

    uint32_t slot = 0;
    const auto commandsThen = [&](const std::function<void(Commands)>& after) {
        return gpu.record([&](Commands commands) {
            ballast.record(commands);
            summer.record(commands, input, result, slot);
            if (after) after(commands);
        });
    };
    const auto pollUntil = [&](const std::function<bool()>& done) {
        while (!done()) std::this_thread::sleep_for(200us);
        input.as()[0] = 100 + ++slot;
    };
    gpu.submit(commandsThen({}), fence);
    pollUntil([&] { return gpu.vk.vkGetFenceStatus(gpu.device, fence) == VK_SUCCESS; });
    submitBetween(gpu, commandsThen({}), semaphore, 0, 1);
    uint64_t value = 0;
    pollUntil([&] {
        return gpu.vk.vkGetSemaphoreCounterValue(gpu.device, semaphore, &value) == VK_SUCCESS && value == 1;
    });
    gpu.submit(commandsThen([&](Commands commands) { gpu.vk.vkCmdSetEvent(commands, event, all); }));
    pollUntil([&] { return gpu.vk.vkGetEventStatus(gpu.device, event) == VK_EVENT_SET; });
    gpu.submit(commandsThen([&](Commands commands) { gpu.vk.vkCmdResetEvent(commands, event, all); }));
    pollUntil([&] { return gpu.vk.vkGetEventStatus(gpu.device, event) == VK_EVENT_RESET; });
    gpu.submit(commandsThen([&](Commands commands) {
        gpu.vk.vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, queries, 0);
    }));
    pollUntil([&] {
        return gpu.vk.vkGetQueryPoolResults(gpu.device, queries, 0, 1, 8, &value, 8, VK_QUERY_RESULT_64_BIT) ==
               VK_SUCCESS;
    });

    // The event is set only for a while, which a replay may miss.
    gpu.submit(gpu.record([&](Commands commands) {
        gpu.vk.vkCmdSetEvent(commands, event, all);
        ballast.record(commands);
        gpu.vk.vkCmdResetEvent(commands, event, all);
    }));
    for (int i = 0; i < 100 && gpu.vk.vkGetEventStatus(gpu.device, event) != VK_EVENT_SET; ++i)
        std::this_thread::sleep_for(200us);
    gpu.wait();
    expect(gpu, result, {100, 101, 102, 103, 104});
});

/// Copies a timestamp, which differs in each run, next to a result, and on into another buffer.
const Program timestamps("timestamps", [] {
    Gpu gpu;
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer times = gpu.buffer(256, Place::Device, "times");
    VkQueryPool queries = gpu.make(&DispatchTable::vkCreateQueryPool, &DispatchTable::vkDestroyQueryPool,
                                   {.queryType = VK_QUERY_TYPE_TIMESTAMP, .queryCount = 1});
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdResetQueryPool(commands, queries, 0, 1);
        gpu.vk.vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, queries, 0);
        gpu.vk.vkCmdCopyQueryPoolResults(commands, queries, 0, 1, times.handle, 64, 8,
                                         VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT);
    });
    require(load<uint64_t>(&gpu.read(times)[64]) != 0, "there is a timestamp");
    expect(gpu, result, {0});
});

/// Its result stays in mapped memory, and nothing is ever destroyed. Its second submit has labels.
const Program mappedResult("mapped-result", [] {
    Gpu& gpu = *new Gpu;
    const Buffer output = gpu.bufferWith(bytesIn(Words(64)), Place::Host, "\x1b[31m../out\"put");
    const Buffer input = counting(gpu, 5);
    const Summer summer(gpu);
    const VkDebugUtilsLabelEXT outer{structureType<VkDebugUtilsLabelEXT>, nullptr, "physics"};
    const VkDebugUtilsLabelEXT inner{structureType<VkDebugUtilsLabelEXT>, nullptr, "sum"};
    gpu.vk.vkQueueBeginDebugUtilsLabelEXT(gpu.queue, &outer);
    gpu.run([&](Commands commands) {
        gpu.vk.vkCmdBeginDebugUtilsLabelEXT(commands, &inner);
        summer.record(commands, input, output, 40, 2);
        gpu.vk.vkCmdEndDebugUtilsLabelEXT(commands);
    });
    gpu.vk.vkQueueEndDebugUtilsLabelEXT(gpu.queue);
    require(output.as()[40] == 17, "the sum is right");
    summer.run(input, output, 0);
});

/// Uploads on a queue of another family where there is one, and hands an image over from there.
const Program queueFamilies("families", [] {
    Gpu gpu({.allQueues = true});
    const Buffer result = resultBuffer(gpu, 1);
    const Buffer staging = counting(gpu, 55, 1, Place::Host);
    const Image image = gpu.image(VK_FORMAT_R32_UINT, {1, 1},
                                  VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT);
    const uint32_t other = gpu.families.front() != gpu.family ? gpu.families.front() : gpu.families.back();
    const auto handOver = [&](Commands commands) {
        const VkImageMemoryBarrier barrier{structureType<VkImageMemoryBarrier>,
                                           nullptr,
                                           VK_ACCESS_MEMORY_WRITE_BIT,
                                           VK_ACCESS_MEMORY_READ_BIT,
                                           VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL,
                                           VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL,
                                           other,
                                           gpu.family,
                                           image.handle,
                                           {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}};
        gpu.vk.vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_TRANSFER_BIT, VK_PIPELINE_STAGE_TRANSFER_BIT, 0,
                                    0, nullptr, 0, nullptr, 1, &barrier);
    };
    VkQueue mainQueue = gpu.queue;
    VkCommandPool mainPool =
        std::exchange(gpu.pool, gpu.make(&DispatchTable::vkCreateCommandPool,
                                         &DispatchTable::vkDestroyCommandPool, {.queueFamilyIndex = other}));
    gpu.vk.vkGetDeviceQueue(gpu.device, other, 0, &gpu.queue);
    gpu.run([&](Commands commands) {
        gpu.transition(commands, image.handle, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL);
        const VkBufferImageCopy texel{0, 0, 0, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1}, {}, {1, 1, 1}};
        gpu.vk.vkCmdCopyBufferToImage(commands, staging.handle, image.handle,
                                      VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL, 1, &texel);
        handOver(commands);
    });
    gpu.queue = mainQueue;
    gpu.pool = mainPool;
    gpu.run([&](Commands commands) {
        if (gpu.family != other) handOver(commands);
        gpu.copy(commands, image, result);
    });
    expect(gpu, result, {55});
});

}  // namespace
}  // namespace bda::programs
