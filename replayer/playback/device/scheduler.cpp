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

void Scheduler::submit(ObjectId queue, DecodedCall& call) {
    std::vector<Batch> batches = batchesOf(call);
    const auto count = static_cast<uint32_t>(batches.size());
    // An empty submit still has to signal its fence after all earlier submits.
    if (batches.empty()) batches.emplace_back();
    const uint64_t first = batches_ + 1;
    for (const Batch& batch : batches)
        order_.add(++batches_,
                   state::QueueOrder::Stream{raw(queue), call.command == Command::vkQueueBindSparse}, batch);
    held_[batches_] = {&call, nullptr, first, count};
    sendReady();
    const auto left = held_.find(batches_);
    if (left == held_.end()) return;
    left->second.owned = std::make_unique<DecodedCall>(std::exchange(call, {}));
    left->second.call = left->second.owned.get();
}

void Scheduler::follow(const DecodedCall& call) {
    order_.take(call.command, call.arguments);
    sendReady();
}

void Scheduler::sendBatches(Range numbers) {
    if (numbers.empty()) return;
    const auto found = held_.lower_bound(numbers.begin);
    const Held& held = found->second;
    const bool last = numbers.end > found->first;
    unmarked_.insert(load<VkQueue>(held.call->arguments));
    if (VkFence fence =
            send(vk_, *held.call, numbers.shifted(-held.firstBatch).clippedTo({0, held.count}), last))
        willSignal(fence);
    if (last) held_.erase(found);
}

void Scheduler::sendReady() {
    // Batches of one call that can run together go in one call again.
    Range together;
    while (const std::optional<uint64_t> number = order_.start()) {
        if (*number != together.end || held_.lower_bound(*number)->second.firstBatch == *number)
            sendBatches(std::exchange(together, {*number, *number}));
        ++together.end;
        order_.finish(*number);
    }
    sendBatches(together);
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
    order_ = {};
    for (VkEvent event : std::exchange(awaited_, {})) vk_.vkSetEvent(device_, event);
    drain();
    return complete;
}

}  // namespace bda::replay
