#include "replayer/playback/device/scheduler.hpp"

#include <thread>

#include "replayer/playback/device/instance.hpp"

namespace bda::replay {
namespace {

using namespace std::chrono_literals;

/// Returns the fence that was submitted, which goes with the last batch.
VkFence send(const DispatchTable& vk, const DecodedCall& call, Range batches, bool last) {
    const auto count = static_cast<uint32_t>(batches.size());
    const auto go = [&](const auto& a, const auto* all, auto function) {
        VkFence fence = last ? a.fence : VK_NULL_HANDLE;
        check((vk.*function)(a.queue, count, all + batches.begin, fence), call.name);
        return fence;
    };
    if (call.command == Command::vkQueueSubmit) {
        const auto& a = call.as<args::vkQueueSubmit>();
        return go(a, a.pSubmits, &DispatchTable::vkQueueSubmit);
    }
    if (call.command == Command::vkQueueSubmit2) {
        const auto& a = call.as<args::vkQueueSubmit2>();
        return go(a, a.pSubmits, &DispatchTable::vkQueueSubmit2);
    }
    const auto& a = call.as<args::vkQueueBindSparse>();
    return go(a, a.pBindInfo, &DispatchTable::vkQueueBindSparse);
}

}  // namespace

VkFence fenceBehind(const DispatchTable& vk, VkDevice device, VkQueue queue, std::string_view what) {
    const auto info = blank<VkFenceCreateInfo>();
    VkFence fence = VK_NULL_HANDLE;
    check(vk.vkCreateFence(device, &info, nullptr, &fence), what);
    const VkResult result = vk.vkQueueSubmit(queue, 0, nullptr, fence);
    if (result < 0) vk.vkDestroyFence(device, fence, nullptr);
    check(result, what);
    return fence;
}

bool Scheduler::isPromised(VkSemaphore semaphore, uint64_t value) const {
    const auto found = promised_.find(semaphore);
    return found == promised_.end() || found->second >= value;
}

bool Scheduler::advance(DecodedCall& call, const std::vector<Batch>& batches, size_t& next) {
    const size_t first = next;
    const auto canRun = [&](const SemaphoreValue& wait) { return isPromised(wait.semaphore, wait.value); };
    for (; next < batches.size() && std::ranges::all_of(batches[next].waits, canRun); ++next) {
        for (const SemaphoreValue& signal : batches[next].signals) {
            const auto found = promised_.find(signal.semaphore);
            if (found != promised_.end()) found->second = std::max(found->second, signal.value);
        }
    }
    const bool done = next == batches.size();
    if (done || next != first) {
        unmarked_.insert(load<VkQueue>(call.arguments));
        if (VkFence fence = send(vk_, call, {first, next}, done)) willSignal(fence);
    }
    return done;
}

void Scheduler::submit(ObjectId queue, DecodedCall& call) {
    std::vector<Batch> batches = batchesOf(call);
    size_t next = 0;
    if (held_.contains(queue) || !advance(call, batches, next)) {
        held_[queue].push_back(
            {std::make_unique<DecodedCall>(std::exchange(call, {})), std::move(batches), next});
    }
    releaseHeld();
}

void Scheduler::promise(VkSemaphore semaphore, uint64_t value) {
    promised_[semaphore] = std::max(promised_[semaphore], value);
    releaseHeld();
}

void Scheduler::releaseHeld() {
    for (bool moved = true; std::exchange(moved, false);) {
        for (auto& [queue, waiting] : held_) {
            while (!waiting.empty()) {
                Held& oldest = waiting.front();
                const size_t before = oldest.next;
                const bool done = advance(*oldest.call, oldest.batches, oldest.next);
                moved |= oldest.next != before;
                if (!done) break;
                waiting.pop_front();
            }
        }
    }
    std::erase_if(held_, [](const auto& entry) { return entry.second.empty(); });
}

bool Scheduler::blocked() {
    std::erase_if(awaited_,
                  [&](VkEvent event) { return vk_.vkGetEventStatus(device_, event) != VK_EVENT_RESET; });
    return !awaited_.empty();
}

bool Scheduler::drain() {
    if (blocked()) {
        // Nothing tells when the device has reached the event.
        std::this_thread::sleep_for(50ms);
        return false;
    }
    check(vk_.vkDeviceWaitIdle(device_), "waiting for the device");
    unmarked_.clear();
    awaitEnds(0s);
    return true;
}

void Scheduler::markEnds() {
    for (VkQueue queue : std::exchange(unmarked_, {}))
        ends_.push_back(fenceBehind(vk_, device_, queue, "submitting a fence"));
}

bool Scheduler::awaitEnds(std::chrono::nanoseconds patience) {
    while (!ends_.empty()) {
        const VkResult result = vk_.vkWaitForFences(device_, 1, ends_.data(), VK_TRUE, patience.count());
        check(result, "waiting for the device");
        if (result != VK_SUCCESS) return false;
        vk_.vkDestroyFence(device_, ends_.front(), nullptr);
        ends_.erase(ends_.begin());
    }
    if (held_.empty()) resetByDevice_.clear();
    return true;
}

void Scheduler::runUntil(const std::function<bool()>& reached, Work work) {
    if (reached()) return;
    markEnds();
    const auto deadline = std::chrono::steady_clock::now() + 10s;
    while (!awaitEnds(50us) && !reached()) {
        if (std::chrono::steady_clock::now() > deadline && (work == Work::MaySpin || blocked())) return;
    }
}

bool Scheduler::finish() {
    const bool complete = held_.empty() && !blocked();
    held_.clear();
    for (VkEvent event : std::exchange(awaited_, {})) vk_.vkSetEvent(device_, event);
    drain();
    return complete;
}

}  // namespace bda::replay
