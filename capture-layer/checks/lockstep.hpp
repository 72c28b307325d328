// Keeps a device in step with the program while checks are taken: each submit has finished when it returns.
// Only then do the device's results belong to one submit.
#pragma once

#include <map>
#include <set>

#include "capture-layer/call.hpp"
#include "common/readback/device_reader.hpp"
#include "common/state/submissions.hpp"

namespace bda::capture {

class Lockstep {
public:
    Lockstep(const Device& device, const VkDeviceCreateInfo& info);
    /// Before the device is destroyed.
    void release();

    /// Held by the program's calls that give the device work, and by the layer's own work.
    GuardedMutex turn;

    /// For the calls that use a queue and may wait for another thread, and so cannot hold the turn.
    void useQueue(const std::function<void()>& proceed);

    // All of these need the turn.

    /// Whether all that has been submitted can run without a signal from the program.
    [[nodiscard]] bool isUnblocked() const;
    /// After a submit, inside its call. Waits only if `finishes`.
    void mark(VkQueue queue, bool finishes);
    /// Whether all work has finished, and no call of the program uses a queue. The shadow memory then know that
    /// too.
    bool isIdle();
    void noteUse(VkQueue queue) { used_.insert(queue); }
    /// Waits a while for isIdle(), also if the submits have not been marked.
    bool settle(std::chrono::milliseconds patience);
    /// For an idle device.
    [[nodiscard]] DeviceReader reader() const { return {device_.next, device_.handle, device_.memory, queue_}; }
    /// The same on a family that the device has a queue of.
    [[nodiscard]] DeviceReader readerOn(uint32_t family) const;
    /// Whether the reader's queue can copy depth and run shaders.
    [[nodiscard]] bool readsAllImages() const { return readsAllImages_; }

private:
    bool awaitQueueUsers();

    const Device& device_;
    Queue queue_;
    bool readsAllImages_ = false;
    std::set<VkQueue> used_;
    std::vector<VkFence> markers_;
    /// The tracker's epoch when work was last found unfinished.
    uint64_t busyAt_ = 0;
    /// Each call that uses a queue holds a copy, which its thread gives back even if it ends in there.
    std::shared_ptr<int> queueUsers_ = std::make_shared<int>();
};

}  // namespace bda::capture
