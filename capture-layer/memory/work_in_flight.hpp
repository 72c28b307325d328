// Which submits the program knows to be complete. It errs towards "still running": the tracker then says
// that it cannot tell who wrote some bytes, which is safe.
#pragma once

#include <deque>
#include <unordered_map>

#include "format/submissions.hpp"

namespace bda::capture {

class WorkInFlight {
public:
    /// A submit, numbered from 1 across the device's queues.
    struct Position {
        VkQueue queue = VK_NULL_HANDLE;
        uint64_t serial = 0;
    };

    void submit(VkQueue queue, VkFence fence, const std::vector<Batch>& batches);

    [[nodiscard]] Position positionOf(VkFence fence) const;
    /// That submit is complete, and so are the earlier ones of its queue, and those that they waited for.
    void complete(Position position);
    void reached(VkSemaphore semaphore, uint64_t value);
    void idle(VkQueue queue) { complete({queue, submitted_}); }
    void allIdle() { running_.clear(); }

    void forget(VkFence fence) { fences_.erase(fence); }
    void forget(VkSemaphore semaphore) { signals_.erase(semaphore); }

    [[nodiscard]] uint64_t submitted() const { return submitted_; }
    /// All submits up to this one are complete.
    [[nodiscard]] uint64_t completed() const;

private:
    struct Running {
        uint64_t oldest;
        uint64_t newest;
        /// Its submits that wait for one of another queue.
        std::deque<std::pair<uint64_t, Position>> awaited;
    };
    struct Signal {
        uint64_t value;
        Position position;
    };

    void noteWait(Running& running, VkQueue queue, const SemaphoreValue& wait);

    uint64_t submitted_ = 0;
    std::unordered_map<VkQueue, Running> running_;
    std::unordered_map<VkFence, Position> fences_;
    std::unordered_map<VkSemaphore, std::deque<Signal>> signals_;
};

}  // namespace bda::capture
