#include "capture-layer/memory/work_in_flight.hpp"

namespace bda::capture {

void WorkInFlight::submit(VkQueue queue, VkFence fence, const std::vector<Batch>& batches) {
    constexpr size_t mostSignalsKept = 256;
    const Position position{queue, ++submitted_};
    running_.try_emplace(queue, Running{submitted_, 0}).first->second.newest = submitted_;
    if (fence != VK_NULL_HANDLE) fences_[fence] = position;
    if (batches.empty()) return;
    for (const SemaphoreValue& signal : batches.back().signals) {
        if (signal.value == 0 || !signal.afterAllCommands) continue;
        std::deque<Signal>& pending = signals_[signal.semaphore];
        if (pending.size() == mostSignalsKept) pending.pop_front();
        pending.push_back({signal.value, position});
    }
}

WorkInFlight::Position WorkInFlight::positionOf(VkFence fence) const {
    const auto found = fences_.find(fence);
    return found != fences_.end() ? found->second : Position();
}

void WorkInFlight::complete(Position position) {
    const auto found = running_.find(position.queue);
    if (found == running_.end()) return;
    found->second.oldest = std::max(found->second.oldest, position.serial + 1);
    if (position.serial >= found->second.newest) running_.erase(found);
}

void WorkInFlight::reached(VkSemaphore semaphore, uint64_t value) {
    const auto found = signals_.find(semaphore);
    if (found == signals_.end()) return;
    for (std::deque<Signal>& pending = found->second; !pending.empty() && pending.front().value <= value;) {
        complete(pending.front().position);
        pending.pop_front();
    }
}

uint64_t WorkInFlight::completed() const {
    uint64_t completed = submitted_;
    for (const auto& [queue, running] : running_) completed = std::min(completed, running.oldest - 1);
    return completed;
}

}  // namespace bda::capture
