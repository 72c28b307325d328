// The host-visible allocations of one device, and the flushes and read-backs that span them. Not thread-safe.
#pragma once

#include <set>

#include "capture-layer/memory/tracked_memory.hpp"

namespace bda::capture {

class ShadowedAllocations {
public:
    /// `canDefer` is asked before a read-back is deferred. If it agrees, its owner must call serveFault().
    ShadowedAllocations(bool asksKernel, RecordSink::Emit emit, std::function<bool()> canDefer);

    ProgramMappings& mappings() { return mappings_; }
    RecordSink& recordSink() { return recordSink_; }
    /// Null for memory that the host cannot see, or that has been freed.
    TrackedMemory* find(ObjectId id);
    /// By id.
    [[nodiscard]] const std::map<ObjectId, TrackedMemory*>& mapped() const { return mapped_; }

    TrackedMemory& add(ObjectId id, uint64_t size);
    /// False if the pages are shared with another allocation, apart from one page at either end.
    bool import(TrackedMemory& memory, uint8_t* program, const ShadowPages& real);
    void map(TrackedMemory& memory, Range range, RealMapping real, bool deviceWritesHere);
    /// Excludes it from flushes and read-backs, even if it is an import. Its pages last until erase().
    void unmap(TrackedMemory& memory);
    void erase(ObjectId id) { all_.erase(id); }

    /// `change` edits the bound resources, and returns the bytes to pass to TrackedMemory::reclaim().
    void changeBindings(ObjectId id, const std::function<RangeSet(BoundResources&)>& change);

    /// Writes the host's changes to device memory and the trace. `running` is the work that may not have
    /// finished.
    void flush(const WriteSet& running);
    void flush(TrackedMemory& memory, Range range, const WriteSet& running);
    /// Makes the writes of `work` visible to the program.
    void readBack(const WriteSet& work, const WriteSet& running);

    /// For --checks: reports the device's writes to the observer, except where `running` may write.
    void check(const WriteSet& running);
    /// The parts of a range that the host or the device may ever have written; all of it if it is short or
    /// untracked.
    RangeSet usedIn(ObjectId id, Range range);
    /// The range's contents while the device is idle, or empty if they must be read through the device.
    [[nodiscard]] Bytes known(ObjectId id, Range range);

    [[nodiscard]] bool canDefer() const { return canDefer_ && canDefer_(); }
    /// Reads back a deferred page on which the program has faulted.
    void serveFault(uint64_t address);
    /// Reads back all that was deferred, and defers nothing from now on.
    void stopDeferring();

private:
    void readBackOrDefer(const std::vector<TrackedMemory*>& memories);

    ProgramMappings mappings_;
    RecordSink recordSink_;
    std::function<bool()> canDefer_;
    ImplicitTargetCounts implicitCounts_{};
    std::unordered_map<ObjectId, TrackedMemory> all_;
    std::map<ObjectId, TrackedMemory*> mapped_;
    /// Subsets of `mapped_`.
    std::map<ObjectId, TrackedMemory*> imports_;
    std::map<uint64_t, TrackedMemory*> byEndAddress_;
    std::map<ObjectId, TrackedMemory*> withImages_;
    RangeSet mappedAddresses_;
    /// The allocations with unchecked bytes, and the one after which the next round of checks starts.
    std::set<ObjectId> unchecked_;
    ObjectId lastChecked_{};
};

}  // namespace bda::capture
