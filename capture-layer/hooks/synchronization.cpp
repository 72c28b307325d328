// The calls at which shadow memory is synchronised: a flush before those that let the device proceed, and a
// read-back after those that tell the program of its progress.
#include "capture-layer/call.hpp"
#include "common/state/submissions.hpp"

namespace bda::capture {
namespace {

WriteSet writeSetOf(const Call& call, const Batch& batch) {
    WriteSet writeSet;
    for (VkCommandBuffer commands : batch.commandBuffers) {
        const auto* state = call.stateOf<CommandBufferState>(commands);
        if (state == nullptr) {
            writeSet.add(ImplicitTarget::Anything, Store::SomeBytes);
            continue;
        }
        state->writes->addTo(writeSet,
                             [&](VkDescriptorSet set) { return call.stateOf<DescriptorSetState>(set); });
        writeSet.recordings.emplace_back(state->writes);
    }
    return writeSet;
}

std::function<void()> effectsOf(const Call& call, const Batch& batch) {
    std::vector<std::shared_ptr<const CommandWrites>> recordings;
    for (VkCommandBuffer commands : batch.commandBuffers) {
        if (const auto* state = call.stateOf<CommandBufferState>(commands)) recordings.push_back(state->writes);
    }
    return [recordings] { std::ranges::for_each(recordings, &CommandWrites::start); };
}

template <class T>
void appendTo(const T*& array, uint32_t& count, const T& more, Arena& arena) {
    T* longer = arena.make<T>(count + 1);
    *std::copy_n(array, count++, longer) = more;
    array = longer;
}

void addPass(VkSubmitInfo& batch, VkCommandBuffer pass, Arena& arena) {
    if (pass != VK_NULL_HANDLE) appendTo(batch.pCommandBuffers, batch.commandBufferCount, pass, arena);
}

void addPass(VkSubmitInfo2& batch, VkCommandBuffer pass, Arena& arena) {
    const VkCommandBufferSubmitInfo info{structureType<VkCommandBufferSubmitInfo>, nullptr, pass};
    if (pass != VK_NULL_HANDLE) appendTo(batch.pCommandBufferInfos, batch.commandBufferInfoCount, info, arena);
    batch.pSignalSemaphoreInfos = arena.copy(batch.pSignalSemaphoreInfos, batch.signalSemaphoreInfoCount);
    for (VkSemaphoreSubmitInfo& signal : items(batch.pSignalSemaphoreInfos))
        signal.stageMask = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT;
}

template <class Args>
void submit(Call& call, Args& a) {
    const std::vector<Batch> batches = batchesOf(a);
    std::vector<WriteSet> writeSets;
    std::vector<std::function<void()>> effects;
    for (const Batch& batch : batches) {
        writeSets.push_back(writeSetOf(call, batch));
        if (call.device().takesChecks) effects.push_back(effectsOf(call, batch));
    }
    // That struct has a mask for each command buffer.
    const bool takesPasses = std::ranges::none_of(std::span(a.pSubmits, a.submitCount), [](const auto& batch) {
        return findIn<VkDeviceGroupSubmitInfo>(batch.pNext) != nullptr;
    });
    const std::vector<VkCommandBuffer> passes = call.device().tracker->beforeSubmit(
        a.queue, a.fence, batches, std::move(writeSets), std::move(effects), takesPasses);
    if (passes.empty()) return call.run();
    StackArena room;
    Args down = a;
    down.pSubmits = room.arena.copy(a.pSubmits, a.submitCount);
    for (size_t i = 0; i < passes.size(); ++i) addPass(items(down.pSubmits)[i], passes[i], room.arena);
    // The pass must run even if recording fails, since read-backs rely on it.
    const std::exception_ptr failure = failureOf([&] { call.recordEntry(); });
    call.forward(&down);
    a.result = down.result;
    if (failure) std::rethrow_exception(failure);
    call.noteLateFailure();
}

template <class Report>
void update(const Call& call, Report what) {
    call.device().tracker->update(what);
}

template <class Report>
void learn(const Call& call, Report what) {
    call.device().tracker->learn(what);
}

/// Whether a wait or poll has succeeded. After device loss, the program may read what the work wrote.
bool succeeded(const Call& call, VkResult result) {
    if (result == VK_ERROR_DEVICE_LOST) update(call, [](WorkInFlight& work) { work.lost(); });
    return result == VK_SUCCESS;
}

void bindSparse(Call& call, args::vkQueueBindSparse& a) {
    MemoryTracker& tracker = *call.device().tracker;
    forEachSparseBind(a, [&](const auto& bind, bool ofImage) {
        const auto* memory = call.stateOf<MemoryState>(bind.memory);
        if (memory == nullptr) return;
        Range bytes{bind.memoryOffset, memory->size};
        if constexpr (requires { bind.size; }) bytes.end = bind.memoryOffset + bind.size;
        tracker.bindSparse(call.trackedId(bind.memory), bytes, ofImage);
    });
    // Binding is not ordered with the queue's other work, so its fence and semaphores count as unknown.
    update(call, [&](WorkInFlight& work) { work.bindSparse(batchesOf(a)); });
    tracker.flush();
    call.run();
}

void createSemaphore(Call& call, args::vkCreateSemaphore& a) {
    call.run();
    if (a.result == VK_SUCCESS)
        update(call, [&](WorkInFlight& work) { work.order().take(Command::vkCreateSemaphore, &a); });
}

void signalSemaphore(Call& call, args::vkSignalSemaphore& a) {
    const SemaphoreValue signal{a.pSignalInfo->semaphore, a.pSignalInfo->value};
    call.device().tracker->flush({&signal, 1});
    call.run();
}

void setEvent(Call& call, args::vkSetEvent& a) {
    call.device().tracker->flush();
    update(call, [&](WorkInFlight& work) { work.forget(VK_OBJECT_TYPE_EVENT, raw(a.event)); });
    call.run();
}

/// For the calls by which the host resets or destroys an event or queries.
template <class Args, auto Member, VkObjectType Type>
void forgetStatus(Call& call, Args& a) {
    call.run();
    update(call, [&](WorkInFlight& work) { work.forget(Type, raw(a.*Member)); });
}

/// Records which objects had signalled in a wait for any of several, so that replay need not wait for the
/// others.
template <class IsReached>
void noteSignalled(Call& call, uint32_t count, IsReached isReached) {
    std::vector<uint32_t> places;
    for (uint32_t i = 0; i < count; ++i) {
        if (isReached(i)) places.push_back(i);
    }
    call.precedeWith([&](auto& builder) { return fb::CreateSignalledDirect(builder, &places); });
}

void awaitFences(Call& call, const VkResult& result, std::span<const VkFence> fences, bool all) {
    const uint64_t asked = call.device().tracker->lastBatch();
    const Device& device = call.device();
    call.poll([&] {
        const bool picks = !all && result == VK_SUCCESS;
        if (picks) {
            noteSignalled(call, static_cast<uint32_t>(fences.size()), [&](uint32_t i) {
                return device.next.vkGetFenceStatus(device.handle, fences[i]) == VK_SUCCESS;
            });
        }
        call.record();
        if (succeeded(call, result))
            learn(call, [&](WorkInFlight& work) { all ? work.signalled(fences, asked) : work.progressed(); });
        return result >= 0 && !picks;
    });
}

void waitForFences(Call& call, args::vkWaitForFences& a) {
    awaitFences(call, a.result, {a.pFences, a.fenceCount}, a.waitAll != VK_FALSE || a.fenceCount == 1);
}

void getFenceStatus(Call& call, args::vkGetFenceStatus& a) {
    awaitFences(call, a.result, {&a.fence, 1}, true);
}

void waitSemaphores(Call& call, args::vkWaitSemaphores& a) {
    const VkSemaphoreWaitInfo& info = *a.pWaitInfo;
    const Device& device = call.device();
    const bool any = (info.flags & VK_SEMAPHORE_WAIT_ANY_BIT) != 0 && info.semaphoreCount != 1;
    const auto reached = [&](WorkInFlight& work) {
        if (any) return work.progressed();
        for (uint32_t i = 0; i < info.semaphoreCount; ++i) work.reached(info.pSemaphores[i], info.pValues[i]);
    };
    call.poll([&] {
        const bool picks = any && a.result == VK_SUCCESS;
        if (picks) {
            noteSignalled(call, info.semaphoreCount, [&](uint32_t i) {
                uint64_t value = 0;
                device.next.vkGetSemaphoreCounterValue(device.handle, info.pSemaphores[i], &value);
                return value >= info.pValues[i];
            });
        }
        call.record();
        if (succeeded(call, a.result)) learn(call, reached);
        return a.result >= 0 && !picks;
    });
}

void getSemaphoreValue(Call& call, args::vkGetSemaphoreCounterValue& a) {
    call.poll([&] {
        call.record();
        if (succeeded(call, a.result))
            learn(call, [&](WorkInFlight& work) { work.reached(a.semaphore, *a.pValue); });
        return a.result >= 0;
    });
}

void queueWaitIdle(Call& call, args::vkQueueWaitIdle& a) {
    call.run();
    if (succeeded(call, a.result)) update(call, [&](WorkInFlight& work) { work.idle(a.queue); });
}

void deviceWaitIdle(Call& call, args::vkDeviceWaitIdle& a) {
    call.run();
    if (succeeded(call, a.result)) update(call, [](WorkInFlight& work) { work.allIdle(); });
}

/// The image was presented, so the work that drew it is done.
template <class Args>
void waitForPresent(Call& call, Args& a) {
    call.run();
    if (a.result == VK_SUCCESS || a.result == VK_SUBOPTIMAL_KHR)
        update(call, [](WorkInFlight& work) { work.progressed(); });
}

void getEventStatus(Call& call, args::vkGetEventStatus& a) {
    call.poll([&] {
        call.record();
        const StatusChange change{VK_OBJECT_TYPE_EVENT, raw(a.event), a.result == VK_EVENT_SET};
        const auto observed = [&](WorkInFlight& work) { work.observed(change, {0, 1}); };
        if (a.result >= 0) learn(call, observed);
        return a.result >= 0;
    });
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

void recordQueryResults(Call& call, const args::vkGetQueryPoolResults& a) {
    Range seen{a.firstQuery, a.result == VK_SUCCESS ? uint64_t{a.firstQuery} + a.queryCount : 0};
    std::vector<uint32_t> available;
    if (a.result == VK_NOT_READY || (a.result == VK_SUCCESS && (a.flags & VK_QUERY_RESULT_PARTIAL_BIT) != 0)) {
        // VK_NOT_READY for a single query already tells that it is unavailable.
        if (a.result == VK_SUCCESS || a.queryCount != 1) available = availableQueries(call.device(), a);
        call.precedeWith([&](auto& builder) { return fb::CreateAvailableQueriesDirect(builder, &available); });
        seen = {};
    }
    call.record();
    if (seen.empty() && available.empty()) return;
    const StatusChange change{VK_OBJECT_TYPE_QUERY_POOL, raw(a.queryPool), true};
    learn(call, [&](WorkInFlight& work) {
        if (!seen.empty()) work.observed(change, seen);
        for (const uint64_t query : available) work.observed(change, {query, query + 1});
    });
}

void getQueryResults(Call& call, args::vkGetQueryPoolResults& a) {
    call.poll([&] {
        recordQueryResults(call, a);
        const bool oneOrAll = a.result == VK_SUCCESS || (a.result == VK_NOT_READY && a.queryCount == 1);
        return oneOrAll && (a.flags & VK_QUERY_RESULT_PARTIAL_BIT) == 0;
    });
}

/// Forgets each fence's submit: its next signal may come from an acquire, which the tracker does not see.
void resetFences(Call& call, args::vkResetFences& a) {
    update(call, [&](WorkInFlight& work) {
        for (VkFence fence : std::span(a.pFences, a.fenceCount)) work.forget(fence);
    });
    call.run();
}

template <class Args, auto Member>
void destroySignal(Call& call, Args& a) {
    update(call, [&](WorkInFlight& work) { work.forget(a.*Member); });
    call.run();
}

}  // namespace

void addSynchronizationHooks(Hooks& hooks) {
    using namespace args;
    hooks.add<submit<vkQueueSubmit>, submit<vkQueueSubmit2>, bindSparse, createSemaphore, signalSemaphore,
              setEvent>();
    hooks.add<waitForFences, getFenceStatus, waitSemaphores, getSemaphoreValue, queueWaitIdle, deviceWaitIdle,
              waitForPresent<vkWaitForPresentKHR>, getEventStatus, getQueryResults>();
    hooks.add<waitForPresent<vkWaitForPresent2KHR>>();
    hooks.add<resetFences, destroySignal<vkDestroyFence, &vkDestroyFence::fence>,
              destroySignal<vkDestroySemaphore, &vkDestroySemaphore::semaphore>,
              forgetStatus<vkResetEvent, &vkResetEvent::event, VK_OBJECT_TYPE_EVENT>,
              forgetStatus<vkDestroyEvent, &vkDestroyEvent::event, VK_OBJECT_TYPE_EVENT>,
              forgetStatus<vkResetQueryPool, &vkResetQueryPool::queryPool, VK_OBJECT_TYPE_QUERY_POOL>,
              forgetStatus<vkDestroyQueryPool, &vkDestroyQueryPool::queryPool, VK_OBJECT_TYPE_QUERY_POOL>>();
}

}  // namespace bda::capture
