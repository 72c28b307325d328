// One allocation that the host can see: its shadow memory from the first time that it is mapped, and which of
// its bytes the device may have written since they were last brought in. Ranges are offsets.
#pragma once

#include "capture-layer/memory/bound_resources.hpp"
#include "capture-layer/memory/shadow_memory.hpp"
#include "capture-layer/pages/foreign_pages.hpp"

namespace bda::capture {

/// How often the work of each reach has been brought in, across the device.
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
    /// The view's; empty until it is first mapped.
    [[nodiscard]] Range addresses() const { return shadow_ ? shadow_->pages().addresses() : Range(); }

    /// `deviceWritesHere`: the device is the CPU, and works in that very mapping.
    void map(Range range, RealMapping real, bool deviceWritesHere);
    void unmap();
    /// Makes the program's pages the view. The device's bytes lie at the reference copy of `real`: pages that
    /// the driver has imported and that this takes over, or if `real` has no size, a mapping of the driver's.
    void import(uint8_t* program, const ShadowPages& real, bool watchable);

    // The host's writes.

    /// For an import: what the program may have written since the last call.
    RangeSet takeWrittenImport();
    /// The kernel reports each write once, so it cannot serve two imports of one page.
    void stopWatchingImport();
    /// A look that is cheaper than send() where the allocation is small.
    [[nodiscard]] bool mayNeedFlush(Range range, const WriteSet& running) const {
        constexpr uint64_t small = 16 << 10;
        return size() > small || running.parts.contains(id()) || shadow_->hasHostChanges(range);
    }
    /// `running` is all work that may not have finished. Returns the blocks that had changed.
    RangeSet flush(const RangeSet& ranges, const WriteSet& running, RecordSink& sink);

    // The device's writes.

    BoundResources& boundResources() { return boundResources_; }
    /// For bytes that have been an optimal image's, and so hold nothing that anyone may count on.
    void reclaim(const RangeSet& ranges, RecordSink& sink);
    void noteStarted(const WriteSet::Part& part);
    void markStale(const WriteSet::Part& part, const WriteSet& running);
    /// Owes what work of each reach has written since the last call. Must precede a change of the bound
    /// resources.
    void markImplicitWritesStale(const ImplicitTargetCounts& counts);
    /// What is owed and mapped. It must then be fetched or deferred.
    RangeSet takeStale();
    void readBack(const RangeSet& ranges) { shadow_->readBack(ranges, real_); }
    /// Leaves whole pages to be fetched when the program touches them. What cannot wait is fetched now.
    void defer(const RangeSet& pages);
    /// The program has touched this byte.
    void serveFault(uint64_t offset);
    void readBackDeferred();
    [[nodiscard]] bool hasDeferred(Range range) const { return deferred_.overlaps(range); }

    // For a page that the program is polling.

    /// The real bytes.
    [[nodiscard]] std::vector<uint8_t> peek(Range page) const;
    /// These stay owed until the next call.
    void holdBack(RangeSet pages) { heldBack_ = std::move(pages); }
    /// Merges what peek() gave.
    void publish(uint64_t offset, Bytes bytes) { shadow_->readBack(offset, bytes); }
    /// If this is true, the program's touches of the page wait for reopen().
    [[nodiscard]] bool blockPage(Range page);
    void unblockPage(Range page);

    // For --checks.

    [[nodiscard]] bool hasUnchecked() const { return unchecked_ && unchecked_->anyIn(mapped_); }
    void check(CheckAllowance& allowance, const WriteSet& running, MemoryObserver& observer);
    /// What the host or the device may ever have written of it.
    [[nodiscard]] RangeSet usedIn(Range range) const;

    /// What `work` may write here.
    [[nodiscard]] RangeSet writableBy(const WriteSet& work) const;
    /// Whether all of it is mapped.
    [[nodiscard]] bool mapsAll(Range range) const { return isMapped() && range.clippedTo(mapped_) == range; }
    [[nodiscard]] Range mapped() const { return mapped_; }
    /// The bytes as of the last merge.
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
    /// Taken from the views.
    std::vector<ShadowPages> owned_;

    bool imported_ = false;
    bool importWasRead_ = false;
    std::optional<ForeignPages> importWatch_;
    bool deviceWritesHere_ = false;
    std::optional<ForeignPages> realWatch_;

    RangeSet staleCertain_;
    RangeSet stalePossible_;
    /// Pages that are absent from the view, and owed.
    RangeSet deferred_;
    RangeSet heldBack_;
    Range lastFaultIn_;
    RangeSet pastWrites_;
    /// Those that the host has not changed since.
    RangeSet wideResults_;
    std::optional<UncheckedBytes> unchecked_;
    uint64_t mostWaiting_ = 0;
};

}  // namespace bda::capture
