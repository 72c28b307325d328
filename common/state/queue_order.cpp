#include "common/state/queue_order.hpp"

namespace bda::state {

void QueueOrder::take(Command command, const void* arguments) {
    if (command == Command::vkCreateSemaphore) {
        const auto& a = *static_cast<const args::vkCreateSemaphore*>(arguments);
        const auto* type = findIn<VkSemaphoreTypeCreateInfo>(a.pCreateInfo->pNext);
        if (type != nullptr && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE)
            addTimeline(*a.pSemaphore, type->initialValue);
    } else if (command == Command::vkSignalSemaphore) {
        const VkSemaphoreSignalInfo& info =
            *static_cast<const args::vkSignalSemaphore*>(arguments)->pSignalInfo;
        signal({info.semaphore, info.value});
    } else if (command == Command::vkDestroySemaphore) {
        forget(static_cast<const args::vkDestroySemaphore*>(arguments)->semaphore);
    }
}

void QueueOrder::meet(uint64_t number) {
    const auto found = batches_.find(number);
    if (found != batches_.end() && --found->second.unmet == 0) ready_.insert(number);
}

void QueueOrder::signal(const SemaphoreValue& signal) {
    const auto found = semaphores_.find(signal.semaphore);
    if (found == semaphores_.end()) return;
    auto& [isTimeline, value, submittedSignals, waiting] = found->second;
    value = std::max(value, signal.value);
    for (; !waiting.empty() && waiting.begin()->first <= value; waiting.erase(waiting.begin()))
        meet(waiting.begin()->second);
}

void QueueOrder::forget(VkSemaphore semaphore) {
    signal({semaphore, UINT64_MAX});
    semaphores_.erase(semaphore);
}

void QueueOrder::add(uint64_t number, std::optional<Stream> stream, const Batch& batch) {
    Pending& pending = batches_[number] = {batch.signals, stream};
    for (const SemaphoreValue& wait : batch.waits) {
        const auto found = semaphores_.find(wait.semaphore);
        if (found == semaphores_.end()) continue;
        Semaphore& semaphore = found->second;
        const uint64_t wanted = semaphore.isTimeline ? wait.value : semaphore.submittedSignals;
        if (semaphore.value >= wanted) continue;
        semaphore.waiting.emplace(wanted, number);
        ++pending.unmet;
    }
    for (SemaphoreValue& signal : pending.signals) {
        Semaphore& semaphore = semaphores_[signal.semaphore];
        if (!semaphore.isTimeline) signal.value = ++semaphore.submittedSignals;
    }
    if (stream) {
        if (const auto before = batches_.find(std::exchange(newest_[*stream], number));
            before != batches_.end() && before->first != number) {
            before->second.next = number;
            ++pending.unmet;
        }
    }
    if (pending.unmet == 0) ready_.insert(number);
}

std::optional<uint64_t> QueueOrder::start() {
    return ready_.empty() ? std::nullopt : std::optional(ready_.extract(ready_.begin()).value());
}

void QueueOrder::finish(uint64_t number) {
    const auto batch = batches_.extract(number);
    if (!batch) return;
    const auto& [signals, stream, next, unmet] = batch.mapped();
    for (const SemaphoreValue& one : signals) signal(one);
    if (next) meet(*next);
    if (stream && !next) newest_.erase(*stream);
}

std::optional<uint64_t> QueueOrder::valueOf(VkSemaphore semaphore) const {
    const auto found = semaphores_.find(semaphore);
    return found != semaphores_.end() && found->second.isTimeline ? std::optional(found->second.value)
                                                                  : std::nullopt;
}

}  // namespace bda::state
