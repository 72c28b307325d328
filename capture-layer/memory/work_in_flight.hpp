// The submitted batches that may not have finished, each with its write set. When the program observes
// progress, through a fence for example, this tells whose writes it may now read. In doubt it includes a batch.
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
    /// Only the semaphores of vkQueueBindSparse matter here.
    void bindSparse(const std::vector<Batch>& batches) {
        for (const Batch& batch : batches) order_.add(++lastBatch_, std::nullopt, batch);
    }
    /// Batches are numbered from 1 across the device's queues.
    [[nodiscard]] uint64_t lastBatch() const { return lastBatch_; }

    /// Tracks the semaphores that decide when a batch can start.
    state::QueueOrder& order() { return order_; }
    /// Calls `visit` for each batch that has become able to start since the last call. Returns their numbers.
    std::vector<uint64_t> forEachStarted(const std::function<void(const WriteSet&)>& visit);

    // Progress that the program has observed. Each returns at once if it was known already.

    /// `asked` is lastBatch() from before the call: since then another thread may have used a fence again.
    void signalled(std::span<const VkFence> fences, uint64_t asked);
    void reached(VkSemaphore semaphore, uint64_t value);
    void observed(const StatusChange& change, Range numbers);
    void idle(VkQueue queue);
    void allIdle();
    /// Some work has progressed, but it is not known which.
    void progressed() { learn({}); }
    /// The device is lost, and work may have stopped anywhere.
    void lost() {
        progressed();
        seenMidway_ = true;
    }

    /// The writes that the program may now read, if any. Finished batches are then forgotten.
    std::optional<WriteSet> takeDue();
    /// The writes of all batches that may have started and are not known to be finished.
    const WriteSet& running();
    /// As running(), for a caller that reads those writes back while the work still runs.
    WriteSet takeRunning();
    [[nodiscard]] bool isIdle() const;
    /// Changes whenever the program has observed new progress.
    [[nodiscard]] uint64_t progressCount() const { return progressCount_; }

    void forget(VkFence fence) { fences_.erase(fence); }
    void forget(VkSemaphore semaphore) {
        timelines_.erase(semaphore);
        order_.forget(semaphore);
    }
    /// The host has changed or destroyed this event or query pool.
    void forget(VkObjectType type, uint64_t handle);

private:
    struct Position {
        VkQueue queue = VK_NULL_HANDLE;
        uint64_t batch = 0;
    };
    struct Work {
        /// Batch numbers. They are equal unless batches were merged to bound the list.
        uint64_t first;
        uint64_t last;
        std::shared_ptr<WriteSet> writeSet;
        bool due = false;
        bool completed = false;
        bool wasReadBack = false;
        /// They no longer say anything of the write set, but their objects must live until they have run.
        std::vector<std::shared_ptr<HashPass>> mergedPasses;
    };
    struct Queue {
        std::deque<Work> work;
        uint64_t newest = 0;
        uint64_t finished = 0;
        /// Batches of this queue, each with the position on another queue that it waits for.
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
        /// Set if work in flight could undo the status. The observation then holds only at this
        /// progressCount().
        std::optional<uint64_t> lastsFor;
    };

    /// Marks all work as due for read-back, except what follows this position on its queue.
    void learn(Position horizon);
    void finish(Position position);
    void noteWait(VkQueue queue, const SemaphoreValue& wait);
    [[nodiscard]] WriteSet sumOf(const std::function<bool(const Work&)>& counts) const;
    /// The last batch of each queue that may make this change.
    [[nodiscard]] std::vector<Position> lastBatchesWith(const StatusChange& change, Range numbers) const;

    uint64_t lastBatch_ = 0;
    uint64_t progressCount_ = 0;
    bool anyDue_ = false;
    bool seenMidway_ = false;
    std::unordered_map<VkQueue, Queue> queues_;
    std::unordered_map<VkFence, Fence> fences_;
    std::unordered_map<VkSemaphore, Timeline> timelines_;
    /// Here a batch counts as finished once it can start, since its signals then need nothing from the host.
    state::QueueOrder order_;
    std::map<StatusChange, Observation> observations_;
    std::optional<WriteSet> running_;
};

}  // namespace bda::capture
