#include "capture-layer/memory/host_write_tracker.hpp"

namespace bda::capture {

Look& HostWriteTracker::look() {
    look_.submitted = work_.submitted();
    look_.completed = work_.completed();
    return look_;
}

void HostWriteTracker::updateWritable(TrackedMemory& memory) {
    if (memory.hostCanWrite()) {
        writable_.emplace(memory.id(), &memory);
    } else {
        writable_.erase(memory.id());
    }
}

void HostWriteTracker::add(TrackedMemory& memory) {
    const std::scoped_lock lock(mutex_);
    memory.start(look());
    updateWritable(memory);
}

void HostWriteTracker::remove(TrackedMemory& memory) {
    const std::scoped_lock lock(mutex_);
    writable_.erase(memory.id());
}

void HostWriteTracker::allowDeviceWrites(TrackedMemory& memory, Range range) {
    const std::scoped_lock lock(mutex_);
    memory.allowDeviceWrites(range);
}

void* HostWriteTracker::map(TrackedMemory& memory, Range range, void* driverPointer) {
    const std::scoped_lock lock(mutex_);
    void* pointer = memory.map(range, driverPointer, look());
    updateWritable(memory);
    return pointer;
}

void HostWriteTracker::unmap(TrackedMemory& memory) {
    const std::scoped_lock lock(mutex_);
    // First, so that a failure below cannot leave a dead pointer to be read.
    writable_.erase(memory.id());
    memory.unmap(look());
    updateWritable(memory);
}

void HostWriteTracker::collect(TrackedMemory& memory, Range range) {
    const std::scoped_lock lock(mutex_);
    memory.collect(range, look());
}

void HostWriteTracker::collectAll() {
    Look& now = look();
    for (const auto& [id, memory] : writable_) memory->collect({0, memory->size()}, now);
}

void HostWriteTracker::beforeSubmit(VkQueue queue, VkFence fence, const std::vector<Batch>& batches) {
    const std::scoped_lock lock(mutex_);
    collectAll();
    work_.submit(queue, fence, batches);
}

void HostWriteTracker::beforeHostSignal() {
    const std::scoped_lock lock(mutex_);
    collectAll();
}

void HostWriteTracker::afterWait(const std::function<void(WorkInFlight&)>& update) {
    const std::scoped_lock lock(mutex_);
    update(work_);
    Look& now = look();
    for (const auto& [id, memory] : writable_) memory->collectDeviceRanges(now);
}

std::vector<WorkInFlight::Position> HostWriteTracker::positionsOf(std::span<const VkFence> fences) {
    const std::scoped_lock lock(mutex_);
    std::vector<WorkInFlight::Position> positions;
    for (VkFence fence : fences) positions.push_back(work_.positionOf(fence));
    return positions;
}

}  // namespace bda::capture
