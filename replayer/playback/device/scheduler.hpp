// Submits work to a device's queues, but only once it can finish. A batch that waits for a timeline value is
// held back until a signal of that value has been submitted. So the replayer can always wait for the device to
// be idle, and captured queues can share one real queue without blocking each other.
#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <set>

#include "common/base/range_set.hpp"
#include "common/state/queue_order.hpp"
#include "format/calls/call_decoder.hpp"

namespace bda::replay {

/// A new fence, which signals once all that the queue has been given so far is done. The caller destroys it.
VkFence fenceBehind(const DispatchTable& vk, VkDevice device, VkQueue queue, std::string_view what);

class Scheduler {
public:
    enum class Work : uint8_t {
        Ends,
        MaySpin,  // on a word of mapped memory that the host has yet to write
    };

    Scheduler(const DispatchTable& vk, const VkDevice& device) : vk_(vk), device_(device) {}

    /// `call` is a submit or sparse bind with real handles, and is moved from if it has to wait.
    void submit(ObjectId queue, DecodedCall& call);
    /// Call for each call that has created, signalled or destroyed a semaphore.
    void follow(const DecodedCall& call);
    /// Whether the timeline semaphore has this value, or will get it without further help.
    [[nodiscard]] bool isPromised(VkSemaphore semaphore, uint64_t value) const {
        return order_.valueOf(semaphore).value_or(value) >= value;
    }

    void willSignal(VkFence fence) { fences_.insert(fence); }
    [[nodiscard]] bool signals(VkFence fence) const { return fences_.contains(fence); }

    /// Notes that submitted work waits for this event until the host sets it.
    void awaitHost(VkEvent event) { awaited_.insert(event); }

    /// Notes that submitted work resets this event.
    void willReset(VkEvent event) { resetByDevice_.insert(event); }
    /// Whether work that resets the event may still be running.
    [[nodiscard]] bool mayReset(VkEvent event) const { return resetByDevice_.contains(event); }

    void forget(VkFence fence) { fences_.erase(fence); }
    void forget(VkEvent event) { awaited_.erase(event); }
    void forgetAll() {
        order_ = {};
        fences_.clear();
    }

    [[nodiscard]] bool holdsWork() const { return !held_.empty(); }

    /// Waits until the device is idle or blocked. False if it waits for an event that the host has yet to set.
    bool drain();
    /// Whether submitted work needs the host to set an event.
    bool blocked();
    /// Waits until `reached` holds, or the device is idle or blocked.
    void runUntil(const std::function<bool()>& reached, Work work = Work::Ends);
    /// Whether all work finishes within `patience`.
    bool settles(std::chrono::nanoseconds patience) {
        markEnds();
        return !holdsWork() && !blocked() && awaitEnds(patience);
    }
    /// For the end of a replay: sets awaited events and drains. False if some work never could run.
    bool finish();

private:
    struct Held {
        const DecodedCall* call;
        std::unique_ptr<DecodedCall> owned;
        uint64_t firstBatch;
        uint32_t count;
    };

    void sendReady();
    /// Submits the batches with these numbers, which all belong to one call.
    void sendBatches(Range numbers);
    /// Submits a fence to each queue that has had work since the last markEnds().
    void markEnds();
    /// Whether all work before those fences has finished.
    bool awaitEnds(std::chrono::nanoseconds patience);

    const DispatchTable& vk_;
    const VkDevice& device_;
    state::QueueOrder order_;
    uint64_t batches_ = 0;
    std::set<VkFence> fences_;
    std::set<VkEvent> awaited_;
    std::set<VkEvent> resetByDevice_;
    std::set<VkQueue> unmarked_;
    std::vector<VkFence> ends_;
    /// By the number of their last batch.
    std::map<uint64_t, Held> held_;
};

}  // namespace bda::replay
