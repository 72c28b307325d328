// Keeps a device in step with the program while checks are taken: each submit has finished when it returns.
// Only then do the device's results belong to one submit.
#pragma once

#include <atomic>
#include <map>
#include <set>

#include "capture-layer/shield.hpp"
#include "format/vulkan/device_reader.hpp"
#include "format/vulkan/submissions.hpp"

namespace bda::capture {

class Lockstep {
public:
    Lockstep(const DispatchTable& vk, VkDevice device) : vk_(vk), device_(device) {}
    /// Before the device is destroyed.
    void release();

    /// Held by the program's calls that give the device work, and by the layer's own work.
    ShieldedMutex turn;

    // All of these need the turn.

    void noteTimeline(VkSemaphore semaphore, bool isTimeline);
    void noteHostWait(VkCommandBuffer commands, bool waits);
    [[nodiscard]] bool waitsForHost(VkCommandBuffer commands) const { return hostWaits_.contains(commands); }
    /// Before a submit: whether it will finish without more help from the program.
    bool canFinish(const std::vector<Batch>& batches);
    /// After a submit, inside its call. Waits only if `finishes`.
    void mark(VkQueue queue, bool finishes);
    /// Whether all work has finished, and no call of the program uses a queue.
    bool isIdle();

    /// The calls that wait for a queue or the device. They cannot hold the turn, since they may wait for
    /// another thread.
    std::atomic<int> waiters = 0;

private:
    const DispatchTable& vk_;
    VkDevice device_;
    std::set<VkSemaphore> timelines_;
    std::set<VkCommandBuffer> hostWaits_;
    std::vector<VkFence> markers_;
};

}  // namespace bda::capture
