// The host-visible allocations of one device, and the flushes and read-backs that span them. Not thread-safe.
#pragma once

#include <set>

#include "capture-layer/memory/tracked_memory.hpp"
#include "capture-layer/pages/pinned_pages.hpp"

namespace bda::capture {

class ShadowedAllocations {
public:
    ShadowedAllocations(bool asksKernel, RecordSink::Emit emit)
        : mappings_(asksKernel), recordSink_{std::move(emit)} {}

    ProgramMappings& mappings() { return mappings_; }
    RecordSink& recordSink() { return recordSink_; }
    /// Null for memory that the host cannot see, or that has been freed.
    TrackedMemory* find(ObjectId id);
    using ById = std::map<ObjectId, TrackedMemory*>;
    [[nodiscard]] const ById& mapped() const { return mapped_; }

    TrackedMemory& add(ObjectId id, uint64_t size);
    /// False if the pages are shared with another allocation, apart from one page at either end.
    bool import(TrackedMemory& memory, uint8_t* program, const ShadowPages& real);
    void map(TrackedMemory& memory, Range range, RealMapping real, bool deviceWritesHere);
    /// Excludes it from flushes and read-backs, even if it is an import. Its pages last until erase().
    void unmap(TrackedMemory& memory);
    /// As unmap(), for good.
    void retire(TrackedMemory& memory);
    void erase(ObjectId id) { all_.erase(id); }
    /// Retires all, and destroys the layer's Vulkan objects that they own.
    void retireAll();

    /// `change` edits the resources that are bound to `bytes`, and returns what to pass to
    /// TrackedMemory::reclaim().
    void changeBindings(TrackedMemory& memory, Range bytes, const WriteSet& running,
                        const std::function<RangeSet(BoundResources&)>& change);

    /// Writes the host's changes to device memory and the trace. `running` is the work that may not have
    /// finished.
    void flush(const WriteSet& running);
    void flush(TrackedMemory& memory, Range range, const WriteSet& running);
    void recordUnseenWrites(const WriteSet& running);

    /// What a pass of `queue` should hash after the batch. `queue` is asked for only if there may be something.
    std::map<ObjectId, HashPass::Part> toHashAfter(const WriteSet& batch,
                                                   const std::function<HashingQueue&()>& queue);
    /// Call it before the batch can start.
    void noteStarted(const WriteSet& batch);
    /// The mapped bytes that `work` may have changed, and any that were stale before. The caller must read them
    /// back.
    Places takeStale(const WriteSet& work, const WriteSet& running);
    void takeStale(TrackedMemory& memory, Places& stale);

    /// For --checks: reports the device's writes to the observer, except where `running` may write.
    void check(const WriteSet& running);
    /// The parts of a range that the host or the device may ever have written; all of it if it is short or
    /// untracked.
    RangeSet usedIn(ObjectId id, Range range);
    /// The range's contents while the device is idle, or empty if they must be read through the device.
    [[nodiscard]] Bytes known(ObjectId id, Range range);

private:
    /// Visits once each allocation that `work` names, and those of `others` where it may have implicit targets.
    template <class Visit>
    void forEachReachedBy(const WriteSet& work, const ById& others, Visit visit);
    RangeSet flush(TrackedMemory& memory, const RangeSet& ranges, const RangeSet& reported,
                   const WriteSet& running);

    ProgramMappings mappings_;
    PinnedPages pinned_;
    RecordSink recordSink_;
    ImplicitTargetCounts implicitCounts_{};
    std::unordered_map<ObjectId, TrackedMemory> all_;
    /// Those that have shadow memory, and subsets of them.
    ById shadowed_;
    ById hashable_;
    ById withDropped_;
    ById withImages_;
    ById withUnseenWrites_;
    ById mapped_;
    /// Subsets of `mapped_`.
    ById imports_;
    std::map<uint64_t, TrackedMemory*> byEndAddress_;
    RangeSet mappedAddresses_;
    UnseenAllowance unseenAllowance_;
    /// The allocations with unchecked bytes, and the one after which the next round of checks starts.
    std::set<ObjectId> unchecked_;
    ObjectId lastChecked_{};
    /// The last that was checked although it is known to be unchanged.
    ObjectId lastSampled_{};
};

}  // namespace bda::capture
