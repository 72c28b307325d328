// Which of the batches that queues have been given can run, and in which order. It needs no device: a batch can
// run once those before it on its queue have, and each semaphore that it waits for has its value.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <unordered_map>

#include "common/state/submissions.hpp"

namespace bda::state {

class QueueOrder {
public:
    /// The batches of one stream run in their order. Vulkan does not order a queue's sparse binds with its
    /// submits.
    struct Stream {
        uint64_t queue = 0;
        bool bindsSparse = false;

        auto operator<=>(const Stream&) const = default;
    };

    /// Follows the making of timeline semaphores, and their signals from the host. The call has succeeded.
    void take(Command command, const void* arguments);
    void addTimeline(VkSemaphore semaphore, uint64_t value) { semaphores_[semaphore] = {true, value}; }
    void signal(const SemaphoreValue& signal);
    /// What waits for it can then run.
    void forget(VkSemaphore semaphore);

    /// `number` is above those of all earlier batches. Without a stream, the batch waits only for semaphores:
    /// that tells what may have started, since a wait holds up only some stages of the batches behind it.
    void add(uint64_t number, std::optional<Stream> stream, const Batch& batch);
    /// Takes the oldest batch that can run now.
    std::optional<uint64_t> start();
    /// Signals its semaphores, and lets the next of its stream go.
    void finish(uint64_t number);

    /// From add() to finish().
    [[nodiscard]] bool holds(uint64_t number) const { return batches_.contains(number); }
    [[nodiscard]] bool isIdle() const { return batches_.empty(); }
    /// Empty unless it is a timeline.
    [[nodiscard]] std::optional<uint64_t> valueOf(VkSemaphore semaphore) const;

private:
    /// A binary one counts its signals, and a wait is for the last that was submitted.
    struct Semaphore {
        bool isTimeline = false;
        uint64_t value = 0;
        uint64_t submittedSignals = 0;
        std::multimap<uint64_t, uint64_t> waiting;  // batches, by the value that they wait for
    };
    struct Pending {
        std::vector<SemaphoreValue> signals;
        std::optional<Stream> stream;
        std::optional<uint64_t> next;  // in its stream
        size_t unmet = 0;
    };

    void meet(uint64_t number);

    std::unordered_map<VkSemaphore, Semaphore> semaphores_;
    std::map<uint64_t, Pending> batches_;
    std::map<Stream, uint64_t> newest_;
    std::set<uint64_t> ready_;
};

}  // namespace bda::state
