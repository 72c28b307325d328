// All allocations of one device that the host can see, and the merges that span them. Not thread-safe.
#pragma once

#include <set>

#include "capture-layer/memory/tracked_memory.hpp"

namespace bda::capture {

class ShadowedAllocations {
public:
    /// `canDefer` is asked before a page is left absent: someone must then call refill() when it is touched.
    ShadowedAllocations(bool asksKernel, RecordSink::Emit emit, std::function<bool()> canDefer);

    ProgramMappings& mappings() { return mappings_; }
    RecordSink& recordSink() { return recordSink_; }
    /// Null for memory that the host cannot see, or that has been freed.
    TrackedMemory* find(ObjectId id);
    /// By id.
    [[nodiscard]] const std::map<ObjectId, TrackedMemory*>& mapped() const { return mapped_; }

    TrackedMemory& add(ObjectId id, uint64_t size);
    /// Returns false if more than its ends is another import's too.
    bool import(TrackedMemory& memory, uint8_t* program, const ShadowPages& real);
    void map(TrackedMemory& memory, Range range, RealMapping real, bool deviceWritesHere);
    /// Merges then leave it alone, also if it is an import. Its pages last until erase().
    void unmap(TrackedMemory& memory);
    void erase(ObjectId id) { all_.erase(id); }

    /// `change` gets the bound resources, and returns what they have reclaimed.
    void changeBindings(ObjectId id, const std::function<RangeSet(BoundResources&)>& change);

    /// Sends what the host has written to the device and the trace. `running` may not have finished.
    void flush(const WriteSet& running);
    void flush(TrackedMemory& memory, Range range, const WriteSet& running);
    /// Lets the program see what this work has written.
    void readBack(const WriteSet& work, const WriteSet& running);

    /// Shows the record sink's witness what the device has brought. No work may be running.
    void check(const WriteSet& running);
    /// The parts of a range that the host or the device may ever have written; all, if it is short or not
    /// known.
    RangeSet usedIn(ObjectId id, Range range);
    /// The bytes of an idle device, or none if it has to be asked.
    [[nodiscard]] Bytes known(ObjectId id, Range range);

    [[nodiscard]] bool canDefer() const { return canDefer_ && canDefer_(); }
    /// The program has touched an absent page.
    void serveFault(uint64_t address);
    /// Fetches all that was deferred, and defers nothing from now on.
    void stopDeferring();

private:
    void readBackOrDefer(const std::vector<TrackedMemory*>& memories);

    ProgramMappings mappings_;
    RecordSink recordSink_;
    std::function<bool()> canDefer_;
    ImplicitTargetCounts implicitCounts_{};
    std::unordered_map<ObjectId, TrackedMemory> all_;
    std::map<ObjectId, TrackedMemory*> mapped_;
    /// The parts of `mapped_`.
    std::map<ObjectId, TrackedMemory*> imports_;
    std::map<uint64_t, TrackedMemory*> byEndAddress_;
    std::map<ObjectId, TrackedMemory*> withImages_;
    RangeSet mappedAddresses_;
    /// Those with unchecked bytes, and the last of them that a round had any allowance for.
    std::set<ObjectId> unchecked_;
    ObjectId lastChecked_{};
};

}  // namespace bda::capture
