#include "capture-layer/checks/lockstep.hpp"

#include <thread>
#include <utility>

namespace bda::capture {

void Lockstep::release() {
    // The program has waited for its work, but knows nothing of these.
    if (!markers_.empty()) vk_.vkDeviceWaitIdle(device_);
    for (VkFence marker : markers_) vk_.vkDestroyFence(device_, marker, nullptr);
}

void Lockstep::noteTimeline(VkSemaphore semaphore, bool isTimeline) {
    timelines_.erase(semaphore);
    if (isTimeline) timelines_.insert(semaphore);
}

void Lockstep::noteHostWait(VkCommandBuffer commands, bool waits) {
    hostWaits_.erase(commands);
    if (waits) hostWaits_.insert(commands);
}

bool Lockstep::canFinish(const std::vector<Batch>& batches) {
    if (!isIdle()) return false;
    std::map<VkSemaphore, uint64_t> signalled;
    for (const Batch& batch : batches) {
        for (const SemaphoreValue& wait : batch.waits) {
            uint64_t value = UINT64_MAX;
            if (timelines_.contains(wait.semaphore))
                vk_.vkGetSemaphoreCounterValue(device_, wait.semaphore, &value);
            if (std::max(value, signalled[wait.semaphore]) < wait.value) return false;
        }
        if (std::ranges::any_of(batch.commandBuffers,
                                [&](VkCommandBuffer commands) { return waitsForHost(commands); }))
            return false;
        for (const SemaphoreValue& signal : batch.signals) signalled[signal.semaphore] = signal.value;
    }
    return true;
}

void Lockstep::mark(VkQueue queue, bool finishes) {
    // Work that takes longer than this goes unchecked, and the program goes on.
    constexpr uint64_t patienceNanoseconds = 60'000'000'000;
    const auto info = blank<VkFenceCreateInfo>();
    VkFence marker = VK_NULL_HANDLE;
    check(vk_.vkCreateFence(device_, &info, nullptr, &marker), "making a fence");
    markers_.push_back(marker);
    check(vk_.vkQueueSubmit(queue, 0, nullptr, marker), "submitting a fence");
    if (finishes) vk_.vkWaitForFences(device_, 1, &marker, VK_TRUE, patienceNanoseconds);
}

bool Lockstep::isIdle() {
    // The program may have seen its work end a moment before the fence behind it.
    constexpr uint64_t momentNanoseconds = 2'000'000;
    if (!markers_.empty() && vk_.vkWaitForFences(device_, static_cast<uint32_t>(markers_.size()),
                                                 markers_.data(), VK_TRUE, momentNanoseconds) != VK_SUCCESS)
        return false;
    for (VkFence marker : std::exchange(markers_, {})) vk_.vkDestroyFence(device_, marker, nullptr);
    for (int tries = 0; waiters != 0 && tries < 1000; ++tries)
        std::this_thread::sleep_for(std::chrono::microseconds(100));
    return waiters == 0;
}

}  // namespace bda::capture
