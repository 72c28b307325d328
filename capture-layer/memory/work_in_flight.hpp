// The batches that the device may not have finished, with what each may write. When the program learns
// something of the device's progress, this says whose writes it may now look at. It errs towards more.
#pragma once

#include <deque>
#include <functional>
#include <unordered_map>

#include "capture-layer/writes/write_set.hpp"
#include "common/state/queue_order.hpp"

namespace bda::capture {

class WorkInFlight {
public:
    /// `writeSets` has one for each batch.
    void submit(VkQueue queue, VkFence fence, const std::vector<Batch>& batches,
                std::vector<WriteSet> writeSets);
    /// Only its semaphores matter.
    void bindSparse(const std::vector<Batch>& batches) {
        for (const Batch& batch : batches) order_.add(++lastBatch_, std::nullopt, batch);
    }
    /// Batches are numbered from 1 across the device's queues.
    [[nodiscard]] uint64_t lastBatch() const { return lastBatch_; }

    /// For what decides when a batch can start.
    state::QueueOrder& order() { return order_; }
    /// Calls `visit` for each batch that has become able to start since the last call. Returns their numbers.
    std::vector<uint64_t> forEachStarted(const std::function<void(const WriteSet&)>& visit);

    // What the program has learned. Each returns at once if that is nothing new.

    /// `asked` is lastBatch() from before the call: since then another thread may have used a fence again.
    void signalled(std::span<const VkFence> fences, uint64_t asked);
    void reached(VkSemaphore semaphore, uint64_t value);
    void observed(const StatusChange& change, Range numbers);
    void idle(VkQueue queue);
    void allIdle();
    /// Something has progressed, and it is not known what.
    void progressed() { learn({}); }

    /// What the program may now look at; null if there is nothing. Finished batches are then forgotten.
    std::optional<WriteSet> takeDue();
    /// Of all batches that can have started, and are not known to be finished.
    const WriteSet& running();
    /// The same, for showing the program what they have written so far.
    WriteSet takeRunning();
    [[nodiscard]] bool isIdle() const;
    /// Changes whenever the program has learned something new.
    [[nodiscard]] uint64_t progressCount() const { return progressCount_; }

    void forget(VkFence fence) { fences_.erase(fence); }
    void forget(VkSemaphore semaphore) {
        timelines_.erase(semaphore);
        order_.forget(semaphore);
    }
    /// The host has changed or destroyed this event or pool.
    void forget(VkObjectType type, uint64_t handle);

private:
    struct Position {
        VkQueue queue = VK_NULL_HANDLE;
        uint64_t batch = 0;
    };
    struct Work {
        /// One batch, unless there were too many to keep apart.
        uint64_t first;
        uint64_t last;
        WriteSet writeSet;
        bool due = false;
        bool completed = false;
        bool wasReadBack = false;
    };
    struct Queue {
        std::deque<Work> work;
        uint64_t newest = 0;
        uint64_t finished = 0;
        /// Its batches that wait for one of another queue.
        std::deque<std::pair<uint64_t, Position>> awaited;
    };
    struct Signal {
        uint64_t value;
        Position position;
        bool afterAllCommands;
    };
    struct Timeline {
        std::deque<Signal> signals;
        uint64_t seen = 0;
    };
    struct Fence {
        Position position;
        bool seen = false;
    };
    struct Observation {
        RangeSet numbers;
        /// Set if work in flight could undo it, so that it is news again after any other news.
        std::optional<uint64_t> lastsFor;
    };

    /// Makes all work due, except what comes after this position on its queue.
    void learn(Position horizon);
    void finish(Position position);
    void noteWait(VkQueue queue, const SemaphoreValue& wait);
    [[nodiscard]] WriteSet sumOf(const std::function<bool(const Work&)>& counts) const;
    /// The last batch of each queue that does this.
    [[nodiscard]] std::vector<Position> lastBatchesWith(const StatusChange& change, Range numbers) const;

    uint64_t lastBatch_ = 0;
    uint64_t progressCount_ = 0;
    bool anyDue_ = false;
    std::unordered_map<VkQueue, Queue> queues_;
    std::unordered_map<VkFence, Fence> fences_;
    std::unordered_map<VkSemaphore, Timeline> timelines_;
    /// A batch counts as finished there once it can start: its signals then come without more help.
    state::QueueOrder order_;
    std::map<StatusChange, Observation> observations_;
    std::optional<WriteSet> running_;
};

}  // namespace bda::capture
