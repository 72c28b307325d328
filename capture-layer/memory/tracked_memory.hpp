// One host-visible allocation: its shadow memory, created when it is first mapped, and its stale bytes, which
// the device may have written since they were last read back. Ranges are offsets.
#pragma once

#include "capture-layer/memory/bound_resources.hpp"
#include "capture-layer/memory/hash_pass.hpp"
#include "capture-layer/memory/unseen_writes.hpp"
#include "capture-layer/pages/foreign_pages.hpp"

namespace bda::capture {

/// For each ImplicitTarget, how many of the device's read-backs have included it.
using ImplicitTargetCounts = std::array<uint64_t, allImplicitTargets.size()>;

class TrackedMemory {
public:
    TrackedMemory(ObjectId id, uint64_t size, ProgramMappings& mappings, bool checked,
                  const ImplicitTargetCounts& counts)
        : id_(id), size_(size), mappings_(mappings), countsSeen_(counts) {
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
    [[nodiscard]] bool isWatchedImport() const { return importWatch_.has_value(); }
    /// The kernel reports each write once, so it cannot serve two imports of one page.
    void stopWatchingImport();
    /// A test that is cheaper than flush() for a small allocation.
    [[nodiscard]] bool mayNeedFlush(Range range, const WriteSet& running) const {
        constexpr uint64_t small = 16 << 10;
        return size() > small || running.parts.contains(id()) || shadow_->hasHostChanges(range);
    }
    /// `running` is all work that may not have finished. Returns the blocks that had changed.
    RangeSet flush(const RangeSet& ranges, const WriteSet& running, RecordSink& sink);

    /// The kernel has seen the host write `pages`, and a flush has found changes in `changed`.
    void noteWritten(const RangeSet& pages, const RangeSet& changed) { unseen_.noteWritten(pages, changed); }
    [[nodiscard]] bool hasUnseenWrites() const { return !unseen_.empty(); }
    void recordUnseenWrites(const WriteSet& running, UnseenAllowance& allowance, const RecordSink& sink);

    // The device's writes.

    BoundResources& boundResources() { return boundResources_; }
    /// For bytes that an optimal-tiling image left undefined: flushes them all, or marks them stale if it
    /// cannot.
    void reclaim(const RangeSet& ranges, RecordSink& sink);
    void noteStarted(const WriteSet::Part& part);
    [[nodiscard]] bool hasDropped() const { return shadow_ && shadow_->hasDropped(); }
    /// Call it before the device can write these bytes.
    void keepReferenceCopy(const RangeSet& bytes) { shadow_->restore(bytes, real_); }

    /// Takes all but the possible writes.
    void markStale(const WriteSet::Part& part, const WriteSet& running);
    void markPossiblyStale(const RangeSet& bytes) {
        // While it is unmapped nothing is read back, and whole blocks keep the set small.
        stalePossible_.add(bytes.widenedTo(isMapped() ? 1 : ShadowMemory::blockSize));
    }
    /// Work may have written `bytes`, but has changed none of them outside `changed`.
    void markPossiblyStale(const RangeSet& bytes, const RangeSet& changed);
    void markStale(const RangeSet& bytes) { staleCertain_.add(bytes); }
    /// Marks as stale the implicit targets that work may have written since the last call.
    void markImplicitWritesStale(const ImplicitTargetCounts& counts);
    /// The same for only some bytes. Call it before a resource is bound or destroyed there, since implicit
    /// targets are found through the bound resources.
    void markImplicitWritesStale(Range bytes, const ImplicitTargetCounts& counts);
    /// In place of that, if the caller has dealt with them.
    void skipImplicitWrites(const ImplicitTargetCounts& counts) { countsSeen_ = counts; }
    /// True only if a read-back of implicit targets would have no effect. It is far cheaper for a small
    /// allocation.
    [[nodiscard]] bool isKnownUnchanged() const {
        return isPlain_ && std::memcmp(real_.bytes, shadow_->pages().referenceCopy, size_) == 0;
    }
    /// Removes and returns the stale bytes that are mapped. The caller must read them back.
    RangeSet takeStale();
    void readBack(const RangeSet& ranges);
    void forEachChange(const RangeSet& ranges, const ShadowMemory::VisitChange& visit) {
        shadow_->forEachChange(ranges.within(mapped_), real_, visit);
    }
    /// Reads back what forEachChange() gave.
    void publish(Range piece, Bytes bytes);
    /// On success, the program's accesses to the page wait for unblockPage().
    [[nodiscard]] bool blockPage(Range page);
    void unblockPage(Range page);

    // For hash passes.

    /// Null if it cannot be hashed, or the CPU reads it fast enough.
    std::shared_ptr<HashableMemory> hashable;
    /// The blocks that a pass should hash after `batch`. If they are few, none, and `queue` is not asked for.
    HashPass::Part toHashAfter(const WriteSet& batch, const std::function<HashingQueue&()>& queue);
    RangeSet unchangedAmong(const RangeSet& blocks, HashTable& table, uint32_t pass) {
        return hashes_->unchangedAmong(blocks, table, pass);
    }
    void dropHashes() { hashes_.reset(); }

    // For --checks.

    [[nodiscard]] bool hasUnchecked() const { return unchecked_ && unchecked_->anyIn(mapped_); }
    void check(CheckAllowance& allowance, const WriteSet& running, MemoryObserver& observer);
    /// The parts of the range that the host or the device may ever have written.
    [[nodiscard]] RangeSet usedIn(Range range) const;

    /// What `work` may write here.
    [[nodiscard]] RangeSet writableBy(const WriteSet& work) const;
    /// The same within `where`, at a cost that depends only on what is bound there.
    [[nodiscard]] RangeSet writableBy(const WriteSet& work, const RangeSet& where) const;
    /// What it may write or leave alone.
    [[nodiscard]] RangeSet possibleBy(const WriteSet& work) const;
    [[nodiscard]] bool mapsAll(Range range) const { return isMapped() && range.clippedTo(mapped_) == range; }
    [[nodiscard]] Range mapped() const { return mapped_; }
    /// The contents while the device is idle, or empty if they must be read through the device.
    [[nodiscard]] Bytes known(Range range) const;
    /// The bytes as of the last flush or read-back. Work must have been able to write them.
    [[nodiscard]] Bytes referenceCopy(Range range) const { return shadow_->referenceCopy(range); }

private:
    RangeSet takeWrittenByCpu(Range range);
    RangeSet readBackWholePages(const RangeSet& settled, const WriteSet& running);
    [[nodiscard]] RangeSet boundWithin(ImplicitTarget target, const RangeSet& where) const;
    void noteOwnWrites(const RangeSet& ranges);

    ObjectId id_;
    uint64_t size_;
    ProgramMappings& mappings_;
    BoundResources boundResources_;
    ImplicitTargetCounts countsSeen_;
    /// Bytes whose implicit writes have been marked up to `countsAhead_`.
    RangeSet markedAhead_;
    ImplicitTargetCounts countsAhead_{};

    std::optional<ShadowMemory> shadow_;
    std::optional<PageHashes> hashes_;
    /// It is small, cached and coherent, and all of it is in `pastWrites_`.
    bool isPlain_ = false;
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
    RangeSet pastWrites_;
    /// The 64-bit query results that the host has not overwritten since.
    RangeSet wideResults_;
    UnseenWrites unseen_;
    std::optional<UncheckedBytes> unchecked_;
    uint64_t mostWaiting_ = 0;
};

}  // namespace bda::capture
