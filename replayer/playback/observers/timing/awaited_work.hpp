// Works out which submits of one device a wait of the program has waited for.
#pragma once

#include "replayer/playback/observers/observer.hpp"

namespace bda::replay {

class AwaitedWork {
public:
    /// `call` has real handles.
    void sent(const DecodedCall& call, size_t submit, uint64_t frame) {
        byQueue_[load<VkQueue>(call.arguments)] = byFrame_[frame + 1] = submit;
        byFence_[call.command == Command::vkQueueSubmit ? call.as<args::vkQueueSubmit>().fence
                                                        : call.as<args::vkQueueSubmit2>().fence] = submit;
        for (const Batch& batch : batchesOf(call)) {
            for (const SemaphoreValue& signal : batch.signals)
                byValue_[{signal.semaphore, signal.value}] = submit;
        }
    }

    [[nodiscard]] std::vector<size_t> submitsOf(const Awaited& work) const {
        std::vector<size_t> submits;
        if (work.fence != VK_NULL_HANDLE) {
            if (const auto found = byFence_.find(work.fence); found != byFence_.end())
                submits = {found->second};
        } else if (work.semaphore != VK_NULL_HANDLE) {
            const auto next = byValue_.upper_bound({work.semaphore, work.value});
            if (next != byValue_.begin() && std::prev(next)->first.first == work.semaphore)
                submits = {std::prev(next)->second};
        } else if (work.frame != 0) {
            if (const auto found = byFrame_.find(work.frame); found != byFrame_.end())
                submits = {found->second};
        } else {
            for (const auto& [queue, submit] : byQueue_) {
                if (work.queue == VK_NULL_HANDLE || work.queue == queue) submits.push_back(submit);
            }
        }
        return submits;
    }

private:
    // The last submit for each key.
    std::map<VkQueue, size_t> byQueue_;
    std::map<uint64_t, size_t> byFrame_;
    std::map<VkFence, size_t> byFence_;
    std::map<std::pair<VkSemaphore, uint64_t>, size_t> byValue_;
};

}  // namespace bda::replay
