// Calls by which the program learned how far the device had come. Replay waits until its device has come as
// far, so that it never runs ahead; a poll that found nothing is left out, so that it never spins.
#include "replayer/playback/handlers/step.hpp"

namespace bda::replay {
namespace {

void awaitFences(Step& step, std::span<const VkFence> fences, VkBool32 all) {
    if (step.call.result() != VK_SUCCESS) return;
    const Device& device = step.device();
    // Another thread may have reset a fence between the wait and its record.
    std::vector<VkFence> pending;
    std::ranges::copy_if(fences, std::back_inserter(pending),
                         [&](VkFence fence) { return device.scheduler.signals(fence); });
    if (pending.empty()) return;
    check(device.vk.vkWaitForFences(device.handle, static_cast<uint32_t>(pending.size()), pending.data(), all,
                                    UINT64_MAX),
          step.call.name);
}

void waitForFences(Step& step, args::vkWaitForFences& a) {
    step.resolve();
    // The trace does not say which of several it was. All that were submitted can finish.
    const bool any = a.waitAll == VK_FALSE && a.fenceCount > 1;
    if (any && a.result == VK_SUCCESS && step.device().scheduler.drain()) return;
    awaitFences(step, items(a.pFences), a.waitAll);
}

void getFenceStatus(Step& step, args::vkGetFenceStatus& a) {
    step.resolve();
    awaitFences(step, {&a.fence, 1}, VK_TRUE);
}

void awaitValue(const Step& step, VkSemaphore semaphore, uint64_t value) {
    const Device& device = step.device();
    if (semaphore == VK_NULL_HANDLE || !device.scheduler.isPromised(semaphore, value)) return;
    const VkSemaphoreWaitInfo info{structureType<VkSemaphoreWaitInfo>, nullptr, 0, 1, &semaphore, &value};
    check(device.vk.vkWaitSemaphores(device.handle, &info, UINT64_MAX), step.call.name);
}

void waitSemaphores(Step& step, args::vkWaitSemaphores& a) {
    if (a.result != VK_SUCCESS) return;
    step.resolve();
    const VkSemaphoreWaitInfo& info = *a.pWaitInfo;
    if ((info.flags & VK_SEMAPHORE_WAIT_ANY_BIT) != 0 && info.semaphoreCount > 1) {
        step.device().scheduler.drain();
        return;
    }
    for (uint32_t i = 0; i < info.semaphoreCount; ++i) awaitValue(step, info.pSemaphores[i], info.pValues[i]);
}

void getSemaphoreValue(Step& step, args::vkGetSemaphoreCounterValue& a) {
    step.resolve();
    if (a.pValue != nullptr) awaitValue(step, a.semaphore, *a.pValue);
}

void getEventStatus(Step& step, args::vkGetEventStatus& a) {
    step.resolve();
    Device& device = step.device();
    if (a.event == VK_NULL_HANDLE) return;
    // An event that is not set says "not yet", unless it is the device that has reset it.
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
                 getQueryResults>();
}

}  // namespace bda::replay
