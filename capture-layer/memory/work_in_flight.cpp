#include "capture-layer/memory/work_in_flight.hpp"

namespace bda::capture {

namespace {
constexpr size_t mostSignalsKept = 256;
}

void WorkInFlight::noteWait(Running& running, VkQueue queue, const SemaphoreValue& wait) {
    const auto found = signals_.find(wait.semaphore);
    if (found == signals_.end()) return;
    const auto signal = std::ranges::find_if(found->second.rbegin(), found->second.rend(),
                                             [&](const Signal& one) { return one.value <= wait.value; });
    if (signal == found->second.rend() || signal->position.queue == queue) return;
    if (running.awaited.size() == mostSignalsKept) running.awaited.pop_front();
    running.awaited.emplace_back(submitted_, signal->position);
}

void WorkInFlight::submit(VkQueue queue, VkFence fence, const std::vector<Batch>& batches) {
    const Position position{queue, ++submitted_};
    Running& running = running_.try_emplace(queue, Running{submitted_, 0}).first->second;
    running.newest = submitted_;
    for (const Batch& batch : batches) {
        for (const SemaphoreValue& wait : batch.waits) noteWait(running, queue, wait);
    }
    if (fence != VK_NULL_HANDLE) fences_[fence] = position;
    if (batches.empty()) return;
    for (const SemaphoreValue& signal : batches.back().signals) {
        if (!signal.afterAllCommands) continue;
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
    for (std::vector<Position> done{position}; !done.empty();) {
        const auto [queue, serial] = done.back();
        done.pop_back();
        const auto found = running_.find(queue);
        if (found == running_.end()) continue;
        Running& running = found->second;
        for (; !running.awaited.empty() && running.awaited.front().first <= serial; running.awaited.pop_front())
            done.push_back(running.awaited.front().second);
        running.oldest = std::max(running.oldest, serial + 1);
        if (serial >= running.newest) running_.erase(found);
    }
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
