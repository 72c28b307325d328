// The batches that cannot have started, since they wait for a timeline value that nothing able to run will
// signal. Until then the host may still write what they are going to overwrite.
#pragma once

#include <map>
#include <unordered_map>

#include "format/vulkan/submissions.hpp"

namespace bda::capture {

class HeldBatches {
public:
    void addTimeline(VkSemaphore semaphore, uint64_t value) { promised_[semaphore] = value; }
    void forget(VkSemaphore semaphore) { promised_.erase(semaphore); }
    /// The semaphore gets this value without more help.
    void promise(const SemaphoreValue& signal) {
        if (const auto found = promised_.find(signal.semaphore); found != promised_.end())
            found->second = std::max(found->second, signal.value);
    }

    /// Every batch is held until the next release().
    void add(uint64_t number, const Batch& batch) { held_[number] = {batch.waits, {}, batch.signals}; }
    [[nodiscard]] bool holds(uint64_t number) const { return held_.contains(number); }

    /// Returns the batches that can start now, each after those that it waits for.
    std::vector<uint64_t> release() {
        const auto isMet = [&](const SemaphoreValue& wait) {
            const auto found = promised_.find(wait.semaphore);
            return found == promised_.end() || found->second >= wait.value;
        };
        std::vector<uint64_t> released;
        for (auto next = held_.begin(); next != held_.end();) {
            if (!std::ranges::all_of(next->second.waits, isMet)) {
                ++next;
                continue;
            }
            for (const SemaphoreValue& signal : next->second.signals) promise(signal);
            released.push_back(next->first);
            held_.erase(next);
            next = held_.begin();
        }
        return released;
    }

private:
    std::unordered_map<VkSemaphore, uint64_t> promised_;
    std::map<uint64_t, Batch> held_;
};

}  // namespace bda::capture
