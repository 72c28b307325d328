#include "tests/fake-gpu/held_work.hpp"

#include <algorithm>
#include <condition_variable>
#include <deque>
#include <list>
#include <map>
#include <utility>

namespace bda::fake {
namespace {

/// A value of a timeline semaphore. Those of a binary one count its signals, in the order of their submission.
struct Point {
    VkSemaphore semaphore;
    uint64_t value;
};

struct SemaphoreState {
    bool isTimeline = false;
    /// What it has once all that was handed over has run.
    uint64_t reached = 0;
    uint64_t binarySignals = 0;
};

struct HeldBatch {
    std::vector<Point> waits;
    std::vector<VkCommandBuffer> commands;
    std::vector<Point> signals;
    std::function<void()> bind;
    VkFence fence = VK_NULL_HANDLE;
    bool needed = false;
};

/// Batches that run in the order of their submission: a queue's commands, or its sparse binds.
struct Stream {
    const Queue* queue;
    bool isSparse;
    std::deque<HeldBatch> batches;
};

/// What a thread is waiting for. The work that gives it may be submitted meanwhile.
struct HostWait {
    std::span<const VkFence> fences;
    std::vector<Point> points;
};

std::map<VkSemaphore, SemaphoreState> semaphores;
std::list<Stream> streams;  // the one that was submitted to last is the first; none is empty
std::list<HostWait> hostWaits;
std::condition_variable_any handedOver;

bool isReached(const Point& point) {
    return semaphores[point.semaphore].reached >= point.value;
}

/// The held batch that first gives a semaphore at least that value. Null if none is needed, or none does.
HeldBatch* signallerOf(const Point& point) {
    if (isReached(point)) return nullptr;
    HeldBatch* first = nullptr;
    uint64_t least = UINT64_MAX;
    for (Stream& stream : streams) {
        for (HeldBatch& batch : stream.batches) {
            for (const auto& [semaphore, value] : batch.signals) {
                if (semaphore != point.semaphore || value < point.value || value > least) continue;
                first = &batch;
                least = value;
            }
        }
    }
    return first;
}

/// True if that is news.
bool need(HeldBatch* batch) {
    return batch != nullptr && !std::exchange(batch->needed, true);
}

/// Marks what the waiting threads need, and all that the marked batches come after.
void spreadNeeds() {
    for (const HostWait& wait : hostWaits) {
        for (const Point& point : wait.points) need(signallerOf(point));
        for (Stream& stream : streams) {
            for (HeldBatch& batch : stream.batches)
                batch.needed |= std::ranges::count(wait.fences, batch.fence) != 0;
        }
    }
    for (bool grew = true; std::exchange(grew, false);) {
        for (Stream& stream : streams) {
            bool laterIsNeeded = false;
            for (size_t i = stream.batches.size(); i-- != 0;) {
                HeldBatch& batch = stream.batches[i];
                laterIsNeeded |= batch.needed;
                if (!laterIsNeeded) continue;
                batch.needed = true;
                for (const Point& wait : batch.waits) grew |= need(signallerOf(wait));
            }
        }
    }
}

void submitToLavapipe(VkQueue real, const HeldBatch& batch) {
    std::vector<VkSemaphore> handles;
    std::vector<uint64_t> values;
    for (const std::vector<Point>* points : {&batch.waits, &batch.signals}) {
        for (const auto& [semaphore, value] : *points) {
            handles.push_back(semaphore);
            values.push_back(semaphores[semaphore].isTimeline ? value : 0);
        }
    }
    const auto waits = static_cast<uint32_t>(batch.waits.size());
    const auto signals = static_cast<uint32_t>(batch.signals.size());
    const std::vector<VkPipelineStageFlags> stages(waits, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
    const VkTimelineSemaphoreSubmitInfo timelines{structureType<VkTimelineSemaphoreSubmitInfo>,
                                                  nullptr,
                                                  waits,
                                                  values.data(),
                                                  signals,
                                                  values.data() + waits};
    const VkSubmitInfo info{structureType<VkSubmitInfo>,
                            &timelines,
                            waits,
                            handles.data(),
                            stages.data(),
                            static_cast<uint32_t>(batch.commands.size()),
                            batch.commands.data(),
                            signals,
                            handles.data() + waits};
    require(driver().next.vkQueueSubmit(real, 1, &info, batch.fence) == VK_SUCCESS, "lavapipe takes a batch");
}

void handOver(VkQueue real, HeldBatch batch) {
    if (batch.bind) {
        // The host makes the binds, so the work that they wait for must have run.
        submitToLavapipe(real, {.waits = std::exchange(batch.waits, {})});
        driver().next.vkQueueWaitIdle(real);
        batch.bind();
    }
    submitToLavapipe(real, batch);
    for (const auto& [semaphore, value] : batch.signals) {
        SemaphoreState& state = semaphores[semaphore];
        require(value > state.reached, "the signals of a semaphore are ordered, and its values rise");
        state.reached = value;
    }
}

void releaseNeeded() {
    if (streams.empty()) return;
    spreadNeeds();
    const auto canRun = [](const Stream& stream) {
        return stream.batches.front().needed && std::ranges::all_of(stream.batches.front().waits, isReached);
    };
    for (auto next = std::ranges::find_if(streams, canRun); next != streams.end();
         next = std::ranges::find_if(streams, canRun)) {
        handOver(next->queue->real, std::move(next->batches.front()));
        next->batches.pop_front();
        if (next->batches.empty()) streams.erase(next);
    }
    handedOver.notify_all();
}

template <class Wanted>
void releaseStreams(Wanted wanted) {
    for (Stream& stream : streams) stream.batches.back().needed |= wanted(stream);
    releaseNeeded();
}

/// A binary semaphore that no batch signals, such as that of a swapchain, is left to lavapipe.
Point waitFor(VkSemaphore semaphore, uint64_t value) {
    const SemaphoreState& state = semaphores[semaphore];
    return {semaphore, state.isTimeline ? value : state.binarySignals};
}

Point signalOf(VkSemaphore semaphore, uint64_t value) {
    SemaphoreState& state = semaphores[semaphore];
    return {semaphore, state.isTimeline ? value : ++state.binarySignals};
}

/// For VkSubmitInfo and VkBindSparseInfo.
template <class Info>
HeldBatch withSemaphoresOf(const Info& info) {
    const auto* chained = findIn<VkTimelineSemaphoreSubmitInfo>(info.pNext);
    const VkTimelineSemaphoreSubmitInfo values =
        chained != nullptr ? *chained : VkTimelineSemaphoreSubmitInfo{};
    HeldBatch batch;
    for (uint32_t i = 0; i < info.waitSemaphoreCount; ++i)
        batch.waits.push_back(waitFor(info.pWaitSemaphores[i],
                                      i < values.waitSemaphoreValueCount ? values.pWaitSemaphoreValues[i] : 0));
    for (uint32_t i = 0; i < info.signalSemaphoreCount; ++i)
        batch.signals.push_back(signalOf(info.pSignalSemaphores[i], i < values.signalSemaphoreValueCount
                                                                        ? values.pSignalSemaphoreValues[i]
                                                                        : 0));
    return batch;
}

void append(const Queue& queue, bool isSparse, std::vector<HeldBatch> batches, VkFence fence) {
    if (fence != VK_NULL_HANDLE) batches.push_back({.fence = fence});
    if (batches.empty()) return;
    auto found = std::ranges::find_if(
        streams, [&](const Stream& stream) { return stream.queue == &queue && stream.isSparse == isSparse; });
    if (found == streams.end()) found = streams.insert(found, {&queue, isSparse});
    streams.splice(streams.begin(), streams, found);
    for (HeldBatch& batch : batches) found->batches.push_back(std::move(batch));
    releaseNeeded();
}

/// Lavapipe does the waiting, also for a fence or a value whose batch is still held.
void await(const Call& call, HostWait wait) {
    const auto entry = hostWaits.insert(hostWaits.end(), std::move(wait));
    releaseNeeded();
    driver().mutex.unlock();
    call.forward();
    driver().mutex.lock();
    hostWaits.erase(entry);
}

void createSemaphore(Call& call, args::vkCreateSemaphore& a) {
    call.forward();
    const auto* type = findIn<VkSemaphoreTypeCreateInfo>(a.pCreateInfo->pNext);
    const bool isTimeline = type != nullptr && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE;
    if (a.result == VK_SUCCESS) semaphores[*a.pSemaphore] = {isTimeline, isTimeline ? type->initialValue : 0};
}

void signalSemaphore(Call& call, args::vkSignalSemaphore& a) {
    call.forward();
    uint64_t& reached = semaphores[a.pSignalInfo->semaphore].reached;
    reached = std::max(reached, a.pSignalInfo->value);
    releaseNeeded();
}

void waitSemaphores(Call& call, args::vkWaitSemaphores& a) {
    HostWait wait;
    for (uint32_t i = 0; i < a.pWaitInfo->semaphoreCount; ++i)
        wait.points.push_back({a.pWaitInfo->pSemaphores[i], a.pWaitInfo->pValues[i]});
    await(call, std::move(wait));
}

/// Each poll lets the semaphore take one more step.
void pollSemaphore(Call& call, args::vkGetSemaphoreCounterValue& a) {
    await(call, {.points = {{a.semaphore, semaphores[a.semaphore].reached + 1}}});
}

void pollFence(Call& call, args::vkGetFenceStatus& a) {
    awaitFences(call, {&a.fence, 1});
}

void pollEvent(Call& call, args::vkGetEventStatus&) {
    releaseAll();
    call.forward();
}

}  // namespace

bool runsOutOfOrder() {
    return driver().switches.has("out-of-order");
}

void hold(const Queue& queue, const args::vkQueueSubmit& a) {
    std::vector<HeldBatch> batches;
    for (const VkSubmitInfo& info : std::span(a.pSubmits, a.submitCount)) {
        batches.push_back(withSemaphoresOf(info));
        batches.back().commands.assign(info.pCommandBuffers, info.pCommandBuffers + info.commandBufferCount);
    }
    append(queue, false, std::move(batches), a.fence);
}

void hold(const Queue& queue, const args::vkQueueSubmit2& a) {
    std::vector<HeldBatch> batches;
    for (const VkSubmitInfo2& info : std::span(a.pSubmits, a.submitCount)) {
        HeldBatch& batch = batches.emplace_back();
        for (const auto& wait : std::span(info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount))
            batch.waits.push_back(waitFor(wait.semaphore, wait.value));
        for (const auto& commands : std::span(info.pCommandBufferInfos, info.commandBufferInfoCount))
            batch.commands.push_back(commands.commandBuffer);
        for (const auto& signal : std::span(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount))
            batch.signals.push_back(signalOf(signal.semaphore, signal.value));
    }
    append(queue, false, std::move(batches), a.fence);
}

void hold(const Queue& queue, const args::vkQueueBindSparse& a, std::vector<std::function<void()>> binds) {
    std::vector<HeldBatch> batches;
    for (uint32_t i = 0; i < a.bindInfoCount; ++i) {
        batches.push_back(withSemaphoresOf(a.pBindInfo[i]));
        batches.back().bind = std::move(binds[i]);
    }
    append(queue, true, std::move(batches), a.fence);
}

void releaseFor(const Queue& queue, const VkPresentInfoKHR& info) {
    for (VkSemaphore semaphore : std::span(info.pWaitSemaphores, info.waitSemaphoreCount))
        need(signallerOf(waitFor(semaphore, 0)));
    releaseStreams([&](const Stream& stream) { return stream.queue == &queue && !stream.isSparse; });
}

void releaseAll() {
    releaseStreams([](const Stream&) { return true; });
}

void awaitFences(const Call& call, std::span<const VkFence> fences) {
    await(call, {.fences = fences});
}

void awaitIdle(VkDevice device, const Queue* queue) {
    const auto isAwaited = [&](const Stream& stream) {
        return queue != nullptr ? stream.queue == queue : stream.queue->device == device;
    };
    releaseStreams(isAwaited);
    handedOver.wait(driver().mutex, [&] { return std::ranges::none_of(streams, isAwaited); });
    if (queue == nullptr) return;
    // Not vkQueueWaitIdle, since other threads may submit to the real queue meanwhile.
    const auto info = blank<VkFenceCreateInfo>();
    VkFence fence = VK_NULL_HANDLE;
    require(driver().next.vkCreateFence(device, &info, nullptr, &fence) == VK_SUCCESS,
            "lavapipe makes a fence");
    submitToLavapipe(queue->real, {.fence = fence});
    driver().mutex.unlock();
    driver().next.vkWaitForFences(device, 1, &fence, VK_TRUE, UINT64_MAX);
    driver().mutex.lock();
    driver().next.vkDestroyFence(device, fence, nullptr);
}

void addHeldWorkHooks(Hooks& hooks) {
    if (runsOutOfOrder())
        hooks.add<createSemaphore, signalSemaphore, waitSemaphores, pollSemaphore, pollFence, pollEvent>();
}

}  // namespace bda::fake
