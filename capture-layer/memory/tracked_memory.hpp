// One host-visible allocation: its shadow memory, created when it is first mapped, and its stale bytes, which
// the device may have written since they were last read back. Ranges are offsets.
#pragma once

#include "capture-layer/memory/bound_resources.hpp"
#include "capture-layer/memory/shadow_memory.hpp"
#include "capture-layer/pages/foreign_pages.hpp"

namespace bda::capture {

/// For each ImplicitTarget, how many of the device's read-backs have included it.
using ImplicitTargetCounts = std::array<uint64_t, allImplicitTargets.size()>;

class TrackedMemory {
public:
    TrackedMemory(ObjectId id, uint64_t size, ProgramMappings& mappings, bool checked)
        : id_(id), size_(size), mappings_(mappings) {
        if (checked) unchecked_.emplace();
    }
    TrackedMemory(const TrackedMemory&) = delete;
    TrackedMemory& operator=(const TrackedMemory&) = delete;
    ~TrackedMemory();

    [[nodiscard]] ObjectId id() const { return id_; }
    [[nodiscard]] uint64_t size() const { return size_; }
    [[nodiscard]] bool isMapped() const { return real_.bytes != nullptr; }
    [[nodiscard]] bool isImported() const { return imported_; }
    [[nodiscard]] bool isCached() const { return real_.cached; }
    [[nodiscard]] bool isCoherent() const { return !real_.flush; }
    /// Of the program's mapping; empty until the allocation is first mapped.
    [[nodiscard]] Range addresses() const { return shadow_ ? shadow_->pages().addresses() : Range(); }

    /// `deviceWritesHere`: the device is the CPU, and writes directly to `real`.
    void map(Range range, RealMapping real, bool deviceWritesHere);
    void unmap();
    /// Uses the imported pages as the program's mapping. Device memory is at `real.referenceCopy`: layer pages
    /// that the driver has imported, which this then owns, or a mapping of the driver's if `real.size` is 0.
    void import(uint8_t* program, const ShadowPages& real, bool watchable);

    // The host's writes.

    /// For an import: what the program may have written since the last call.
    RangeSet takeWrittenImport();
    /// The kernel reports each write once, so it cannot serve two imports of one page.
    void stopWatchingImport();
    /// A test that is cheaper than flush() for a small allocation.
    [[nodiscard]] bool mayNeedFlush(Range range, const WriteSet& running) const {
        constexpr uint64_t small = 16 << 10;
        return size() > small || running.parts.contains(id()) || shadow_->hasHostChanges(range);
    }
    /// `running` is all work that may not have finished. Returns the blocks that had changed.
    RangeSet flush(const RangeSet& ranges, const WriteSet& running, RecordSink& sink);

    // The device's writes.

    BoundResources& boundResources() { return boundResources_; }
    /// For bytes that an optimal-tiling image left undefined: flushes them all, or marks them stale if it
    /// cannot.
    void reclaim(const RangeSet& ranges, RecordSink& sink);
    void noteStarted(const WriteSet::Part& part);
    void markStale(const WriteSet::Part& part, const WriteSet& running);
    /// Marks as stale the implicit targets that work may have written since the last call. Call it before a
    /// resource is bound or destroyed, since those bytes are found through the bound resources.
    void markImplicitWritesStale(const ImplicitTargetCounts& counts);
    /// Removes and returns the stale bytes that are mapped. The caller must pass them to readBack() or defer().
    RangeSet takeStale();
    void readBack(const RangeSet& ranges) { shadow_->readBack(ranges, real_); }
    /// Defers the read-back of whole pages until the program faults on them, or does it now if that cannot be.
    void defer(const RangeSet& pages);
    /// Reads back the deferred page at `offset`, on which the program has faulted.
    void serveFault(uint64_t offset);
    void readBackDeferred();
    [[nodiscard]] bool hasDeferred(Range range) const { return deferred_.overlaps(range); }

    // For a page that the program is polling.

    /// A copy of the page from device memory.
    [[nodiscard]] std::vector<uint8_t> peek(Range page) const;
    /// takeStale() leaves these pages stale until the next call.
    void holdBack(RangeSet pages) { heldBack_ = std::move(pages); }
    /// Merges the result of peek() into the program's mapping.
    void publish(uint64_t offset, Bytes bytes) { shadow_->readBack(offset, bytes); }
    /// On success, the program's accesses to the page wait for unblockPage().
    [[nodiscard]] bool blockPage(Range page);
    void unblockPage(Range page);

    // For --checks.

    [[nodiscard]] bool hasUnchecked() const { return unchecked_ && unchecked_->anyIn(mapped_); }
    void check(CheckAllowance& allowance, const WriteSet& running, MemoryObserver& observer);
    /// The parts of the range that the host or the device may ever have written.
    [[nodiscard]] RangeSet usedIn(Range range) const;

    /// What `work` may write here.
    [[nodiscard]] RangeSet writableBy(const WriteSet& work) const;
    [[nodiscard]] bool mapsAll(Range range) const { return isMapped() && range.clippedTo(mapped_) == range; }
    [[nodiscard]] Range mapped() const { return mapped_; }
    /// The bytes as of the last flush or read-back.
    [[nodiscard]] Bytes referenceCopy(Range range) const { return shadow_->referenceCopy(range); }

private:
    RangeSet takeWrittenByCpu(Range range);
    RangeSet readBackWholePages(const RangeSet& settled, const WriteSet& running);
    void faultIn(Range pages);

    ObjectId id_;
    uint64_t size_;
    ProgramMappings& mappings_;
    BoundResources boundResources_;
    ImplicitTargetCounts countsSeen_{};

    std::optional<ShadowMemory> shadow_;
    RealMapping real_;
    Range mapped_;
    /// Allocated from `mappings_`.
    std::vector<ShadowPages> owned_;

    bool imported_ = false;
    bool importWasRead_ = false;
    std::optional<ForeignPages> importWatch_;
    bool deviceWritesHere_ = false;
    std::optional<ForeignPages> realWatch_;

    RangeSet staleCertain_;
    RangeSet stalePossible_;
    /// Stale pages that are absent from the program's mapping until it faults on them.
    RangeSet deferred_;
    RangeSet heldBack_;
    Range lastFaultIn_;
    RangeSet pastWrites_;
    /// The 64-bit query results that the host has not overwritten since.
    RangeSet wideResults_;
    std::optional<UncheckedBytes> unchecked_;
    uint64_t mostWaiting_ = 0;
};

}  // namespace bda::capture
