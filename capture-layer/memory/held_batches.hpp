// The batches that cannot have started, since they wait for a timeline value that nothing able to run will
// signal. Until then the host may still write what they are going to overwrite.
#pragma once

#include <map>
#include <set>
#include <unordered_map>

#include "common/state/submissions.hpp"

namespace bda::capture {

class HeldBatches {
public:
    void addTimeline(VkSemaphore semaphore, uint64_t value) { timelines_[semaphore] = {value}; }
    void forget(VkSemaphore semaphore) {
        promise({semaphore, UINT64_MAX});
        timelines_.erase(semaphore);
    }
    /// The semaphore gets this value without more help.
    void promise(const SemaphoreValue& signal) {
        const auto found = timelines_.find(signal.semaphore);
        if (found == timelines_.end()) return;
        auto& [promised, waiting] = found->second;
        promised = std::max(promised, signal.value);
        for (; !waiting.empty() && waiting.begin()->first <= promised; waiting.erase(waiting.begin())) {
            if (--held_.at(waiting.begin()->second).unmet == 0) ready_.insert(waiting.begin()->second);
        }
    }

    /// Every batch is held until the next release().
    void add(uint64_t number, const Batch& batch) {
        Held& held = held_[number] = {batch.signals};
        for (const SemaphoreValue& wait : batch.waits) {
            const auto found = timelines_.find(wait.semaphore);
            if (found == timelines_.end() || found->second.promised >= wait.value) continue;
            found->second.waiting.emplace(wait.value, number);
            ++held.unmet;
        }
        if (held.unmet == 0) ready_.insert(number);
    }
    [[nodiscard]] bool holds(uint64_t number) const { return held_.contains(number); }

    /// Returns the batches that can start now, each after those that it waits for.
    std::vector<uint64_t> release() {
        std::vector<uint64_t> released;
        while (!ready_.empty()) {
            released.push_back(ready_.extract(ready_.begin()).value());
            const auto batch = held_.extract(released.back());
            for (const SemaphoreValue& signal : batch.mapped().signals) promise(signal);
        }
        return released;
    }

private:
    struct Timeline {
        uint64_t promised = 0;
        std::multimap<uint64_t, uint64_t> waiting;  // batches, by the value that they wait for
    };
    struct Held {
        std::vector<SemaphoreValue> signals;
        size_t unmet = 0;  // waits
    };

    std::unordered_map<VkSemaphore, Timeline> timelines_;
    std::map<uint64_t, Held> held_;
    std::set<uint64_t> ready_;
};

}  // namespace bda::capture
