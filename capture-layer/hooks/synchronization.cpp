// The moments at which host and device hand memory to each other. Host writes are collected before the
// device can see them; device writes are taken in before the host can overwrite them.
#include "capture-layer/call.hpp"
#include "format/submissions.hpp"

namespace bda::capture {
namespace {

template <class Args>
void submit(Call& call, Args& a) {
    call.device().tracker.beforeSubmit(a.queue, a.fence, batchesOf(a));
    call.run();
}

void bindSparse(Call& call, args::vkQueueBindSparse& a) {
    HostWriteTracker& tracker = call.device().tracker;
    forEachSparseBind(a, [&](const auto& bind) {
        auto* memory = call.stateOf<MemoryState>(bind.memory);
        if (memory != nullptr) tracker.allowDeviceWrites(*memory, {bind.memoryOffset, UINT64_MAX});
    });
    // Binding is not ordered with the queue's other work, so its completion shows nothing about that.
    tracker.beforeHostSignal();
    tracker.forget(a.fence);
    call.run();
}

template <class Args>
void hostSignal(Call& call, Args&) {
    call.device().tracker.beforeHostSignal();
    call.run();
}

void awaitFences(Call& call, const VkResult& result, std::span<const VkFence> fences) {
    HostWriteTracker& tracker = call.device().tracker;
    // Looked up first: by the time that the wait returns, another thread may have reused a fence.
    const std::vector<WorkInFlight::Position> positions = tracker.positionsOf(fences);
    call.run();
    if (result != VK_SUCCESS) return;
    tracker.afterWait([&](WorkInFlight& work) {
        for (const WorkInFlight::Position position : positions) work.complete(position);
    });
}

void waitForFences(Call& call, args::vkWaitForFences& a) {
    const bool all = a.waitAll != VK_FALSE || a.fenceCount == 1;
    awaitFences(call, a.result, {a.pFences, all ? a.fenceCount : 0});
}

void getFenceStatus(Call& call, args::vkGetFenceStatus& a) {
    awaitFences(call, a.result, {&a.fence, 1});
}

void waitSemaphores(Call& call, args::vkWaitSemaphores& a) {
    call.run();
    if (a.result != VK_SUCCESS) return;
    const VkSemaphoreWaitInfo& info = *a.pWaitInfo;
    const bool all = (info.flags & VK_SEMAPHORE_WAIT_ANY_BIT) == 0 || info.semaphoreCount == 1;
    call.device().tracker.afterWait([&](WorkInFlight& work) {
        for (uint32_t i = 0; all && i < info.semaphoreCount; ++i)
            work.reached(info.pSemaphores[i], info.pValues[i]);
    });
}

void getSemaphoreValue(Call& call, args::vkGetSemaphoreCounterValue& a) {
    call.run();
    if (a.result != VK_SUCCESS) return;
    call.device().tracker.afterWait([&](WorkInFlight& work) { work.reached(a.semaphore, *a.pValue); });
}

void queueWaitIdle(Call& call, args::vkQueueWaitIdle& a) {
    call.run();
    if (a.result == VK_SUCCESS)
        call.device().tracker.afterWait([&](WorkInFlight& work) { work.idle(a.queue); });
}

void deviceWaitIdle(Call& call, args::vkDeviceWaitIdle& a) {
    call.run();
    if (a.result == VK_SUCCESS) call.device().tracker.afterWait([](WorkInFlight& work) { work.allIdle(); });
}

void getEventStatus(Call& call, args::vkGetEventStatus&) {
    call.run();
    call.device().tracker.afterWait([](WorkInFlight&) {});
}

/// Asks the driver one query at a time, since the program's results have a layout that depends on the pool.
std::vector<uint32_t> availableQueries(const Device& device, const args::vkGetQueryPoolResults& a) {
    std::vector<uint64_t> scratch(64);  // more values than any query has
    const size_t size = scratch.size() * sizeof(uint64_t);
    std::vector<uint32_t> available;
    for (uint32_t query = a.firstQuery; query - a.firstQuery < a.queryCount; ++query) {
        const VkResult result = device.next.vkGetQueryPoolResults(a.device, a.queryPool, query, 1, size,
                                                                  scratch.data(), size, VK_QUERY_RESULT_64_BIT);
        if (result == VK_SUCCESS) available.push_back(query);
    }
    return available;
}

void getQueryResults(Call& call, args::vkGetQueryPoolResults& a) {
    call.forward();
    bool learned = a.result == VK_SUCCESS;
    if (a.result == VK_NOT_READY || (learned && (a.flags & VK_QUERY_RESULT_PARTIAL_BIT) != 0)) {
        const std::vector<uint32_t> available = availableQueries(call.device(), a);
        call.precedeWith([&](auto& builder) { return fb::CreateAvailableQueriesDirect(builder, &available); });
        learned = !available.empty();
    }
    call.record();
    if (learned) call.device().tracker.afterWait([](WorkInFlight&) {});
}

void destroyFence(Call& call, args::vkDestroyFence& a) {
    call.device().tracker.forget(a.fence);
    call.run();
}

void destroySemaphore(Call& call, args::vkDestroySemaphore& a) {
    call.device().tracker.forget(a.semaphore);
    call.run();
}

}  // namespace

void addSynchronizationHooks(Hooks& hooks) {
    hooks.add<submit<args::vkQueueSubmit>>();
    hooks.add<submit<args::vkQueueSubmit2>>();
    hooks.add<bindSparse>();
    hooks.add<hostSignal<args::vkSignalSemaphore>>();
    hooks.add<hostSignal<args::vkSetEvent>>();
    hooks.add<waitForFences>();
    hooks.add<getFenceStatus>();
    hooks.add<waitSemaphores>();
    hooks.add<getSemaphoreValue>();
    hooks.add<queueWaitIdle>();
    hooks.add<deviceWaitIdle>();
    hooks.add<getEventStatus>();
    hooks.add<getQueryResults>();
    hooks.add<destroyFence>();
    hooks.add<destroySemaphore>();
}

}  // namespace bda::capture
