// Waits and polls, by which the program learned of the device's progress. Replay waits for the same progress,
// so that it never runs ahead. A poll that found nothing is skipped, so that replay never spins.
#include "replayer/playback/handlers/step.hpp"

namespace bda::replay {
namespace {

void awaitFence(const Step& step, VkFence fence) {
    const Device& device = step.device();
    // Another thread may have reset a fence between the wait and its record.
    if (!device.scheduler.signals(fence)) return;
    check(device.vk.vkWaitForFences(device.handle, 1, &fence, VK_TRUE, UINT64_MAX), step.call.name);
    step.playback.observers.awaited(device, {.fence = fence});
}

void awaitValue(const Step& step, VkSemaphore semaphore, uint64_t value) {
    const Device& device = step.device();
    if (semaphore == VK_NULL_HANDLE || !device.scheduler.isPromised(semaphore, value)) return;
    const VkSemaphoreWaitInfo info{structureType<VkSemaphoreWaitInfo>, nullptr, 0, 1, &semaphore, &value};
    check(device.vk.vkWaitSemaphores(device.handle, &info, UINT64_MAX), step.call.name);
    step.playback.observers.awaited(device, {.semaphore = semaphore, .value = value});
}

/// Calls `await` with the index of each fence or semaphore that was signalled when the captured wait returned.
template <class Await>
void awaitReached(Step& step, uint32_t count, bool any, Await await) {
    if (step.call.result() != VK_SUCCESS) return;
    step.resolve();
    const std::optional<std::vector<uint32_t>>& some = step.preamble.signalled;
    if (any && count > 1 && !some) {
        // The trace does not say which one was signalled, so wait for all submitted work.
        step.device().scheduler.drain();
        return;
    }
    for (uint32_t i = 0; i < count; ++i) {
        if (!some || std::ranges::count(*some, i) != 0) await(i);
    }
}

/// If the program died in this wait, it may never be satisfied, so the call is made with a timeout of 0.
template <class Args>
void pollIfUnfinished(Step& step, Args& a) {
    a.timeout = 0;
    if (step.call.moment == Moment::Unfinished) step.invoke();
}

void waitForFences(Step& step, args::vkWaitForFences& a) {
    awaitReached(step, a.fenceCount, a.waitAll == VK_FALSE,
                 [&](uint32_t i) { awaitFence(step, a.pFences[i]); });
    pollIfUnfinished(step, a);
}

void getFenceStatus(Step& step, args::vkGetFenceStatus& a) {
    awaitReached(step, 1, false, [&](uint32_t) { awaitFence(step, a.fence); });
}

void waitSemaphores(Step& step, args::vkWaitSemaphores& a) {
    const VkSemaphoreWaitInfo& info = *a.pWaitInfo;
    awaitReached(step, info.semaphoreCount, (info.flags & VK_SEMAPHORE_WAIT_ANY_BIT) != 0,
                 [&](uint32_t i) { awaitValue(step, info.pSemaphores[i], info.pValues[i]); });
    pollIfUnfinished(step, a);
}

void waitForQueue(Step& step, args::vkQueueWaitIdle& a) {
    step.forward();
    step.playback.observers.awaited(step.device(), {.queue = a.queue});
}

void waitForDevice(Step& step, args::vkDeviceWaitIdle&) {
    step.forward();
    step.playback.observers.awaited(step.device(), {});
}

void getSemaphoreValue(Step& step, args::vkGetSemaphoreCounterValue& a) {
    step.resolve();
    if (a.pValue != nullptr) awaitValue(step, a.semaphore, *a.pValue);
}

void getEventStatus(Step& step, args::vkGetEventStatus& a) {
    step.resolve();
    Device& device = step.device();
    if (a.event == VK_NULL_HANDLE) return;
    // VK_EVENT_RESET shows no progress, unless it is the device that has reset the event.
    if (a.result == VK_EVENT_RESET && !device.scheduler.mayReset(a.event)) return;
    const auto reached = [&] { return device.vk.vkGetEventStatus(device.handle, a.event) == a.result; };
    device.scheduler.runUntil(reached);
}

void getQueryResults(Step& step, args::vkGetQueryPoolResults& a) {
    step.resolve();
    Device& device = step.device();
    const std::optional<std::vector<uint32_t>>& some = step.preamble.availableQueries;
    const auto await = [&](uint32_t query) {
        std::array<uint64_t, 64> values{};  // more than any query has
        device.scheduler.runUntil([&] {
            return device.vk.vkGetQueryPoolResults(device.handle, a.queryPool, query, 1, sizeof values,
                                                   values.data(), sizeof values,
                                                   VK_QUERY_RESULT_64_BIT) != VK_NOT_READY;
        });
    };
    if (a.queryPool == VK_NULL_HANDLE) return;
    if (some) std::ranges::for_each(*some, await);
    for (uint32_t i = 0; !some && i < a.queryCount; ++i) await(a.firstQuery + i);
}

}  // namespace

void addWaitHandlers(Handlers& handlers) {
    handlers.add<waitForFences, getFenceStatus, waitSemaphores, getSemaphoreValue, getEventStatus,
                 getQueryResults, waitForQueue, waitForDevice>();
}

}  // namespace bda::replay
