// Decides when the allocations of one device are looked at. Its lock is never held across a Vulkan call.
#pragma once

#include <map>
#include <mutex>

#include "capture-layer/memory/tracked_memory.hpp"
#include "capture-layer/memory/work_in_flight.hpp"

namespace bda::capture {

class HostWriteTracker {
public:
    explicit HostWriteTracker(std::function<void(Bytes)> emit) { look_.emit = std::move(emit); }

    void add(TrackedMemory& memory);
    void remove(TrackedMemory& memory);
    void allowDeviceWrites(TrackedMemory& memory, Range range);

    /// Returns the pointer for the program.
    void* map(TrackedMemory& memory, Range range, void* driverPointer);
    void unmap(TrackedMemory& memory);
    void collect(TrackedMemory& memory, Range range);

    void beforeSubmit(VkQueue queue, VkFence fence, const std::vector<Batch>& batches);
    void beforeHostSignal();
    /// The program has learned something about the device's progress; `update` says what.
    void afterWait(const std::function<void(WorkInFlight&)>& update);

    /// Calls `use` if TrackedMemory::known() has the bytes. No record comes in between.
    void withKnownBytes(const TrackedMemory& memory, Range range, const std::function<void(Bytes)>& use) {
        const std::scoped_lock lock(mutex_);
        if (const Bytes bytes = memory.known(range); !bytes.empty()) use(bytes);
    }

    std::vector<WorkInFlight::Position> positionsOf(std::span<const VkFence> fences);

    template <class Handle>
    void forget(Handle handle) {
        const std::scoped_lock lock(mutex_);
        work_.forget(handle);
    }

private:
    Look& look();
    void collectAll();
    void updateWritable(TrackedMemory& memory);

    std::mutex mutex_;
    WorkInFlight work_;
    Look look_;
    /// By id, so that equal runs of a program give equal traces.
    std::map<ObjectId, TrackedMemory*> writable_;
};

}  // namespace bda::capture
