#include "capture-layer/memory/tracked_memory.hpp"

#include "common/base/zeroing.hpp"
#include "format/container/rewritten_event.hpp"

namespace bda::capture {

TrackedMemory::~TrackedMemory() {
    try {
        for (const ShadowPages& pages : owned_) mappings_.free(pages);
    } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the pages are then never used again
    }
}

void TrackedMemory::map(Range range, RealMapping real, bool deviceWritesHere) {
    if (!shadow_)
        shadow_.emplace(id_, size_, owned_.emplace_back(mappings_.allocate(size_)), false, !unchecked_);
    real_ = std::move(real);
    mapped_ = range.widenedTo(pageSize()).clippedTo({0, size_});
    deviceWritesHere_ = deviceWritesHere && raw(real_.bytes) % pageSize() == 0;
}

void TrackedMemory::unmap() {
    realWatch_.reset();
    importWatch_.reset();
    isPlain_ = false;
    real_ = {};
    mapped_ = {};
}

void TrackedMemory::import(uint8_t* program, const ShadowPages& real, bool watchable) {
    if (real.size != 0) owned_.push_back(real);
    const ShadowPages own = owned_.emplace_back(mappings_.allocate(size_));
    // Each comparison of an import takes a system call, so a watch pays sooner than for a driver's pages.
    constexpr uint64_t worthWatching = 32 << 10;
    const bool watches =
        watchable && mappings_.knowsWrites() && size_ >= std::max<uint64_t>(worthWatching, 4 * pageSize());
    shadow_.emplace(id_, size_, ShadowPages{program, program, own.referenceCopy, size_}, true,
                    watches && !unchecked_);
    real_ = {real.referenceCopy};
    mapped_ = {0, size_};
    imported_ = true;
    // The first and last pages may be shared with neighbouring imports.
    if (watches)
        importWatch_.emplace(mappings_, Range{addresses().begin + pageSize(), addresses().end - pageSize()});
}

RangeSet TrackedMemory::takeWrittenImport() {
    RangeSet all({0, size_});
    if (!importWatch_) return all;
    if (std::exchange(importWasRead_, true))
        return importWatch_->takeWritten(addresses()).shifted(-addresses().begin);
    // pagemap tells only of a present page whether it is private, so that nothing else can change it unseen.
    importWatch_->makePresent();
    if (!mappings_.table().arePrivate(importWatch_->watched())) stopWatchingImport();
    if (importWatch_) static_cast<void>(importWatch_->takeWritten(addresses()));
    return all;
}

void TrackedMemory::stopWatchingImport() {
    importWatch_.reset();
}

RangeSet TrackedMemory::possibleBy(const WriteSet& work) const {
    const auto part = work.parts.find(id_);
    RangeSet bytes = part != work.parts.end() ? part->second.possible : RangeSet();
    for (const ImplicitTarget target : allImplicitTargets) {
        if (work.has(target)) bytes.add(boundResources_.within(target));
    }
    return bytes;
}

RangeSet TrackedMemory::writableBy(const WriteSet& work) const {
    RangeSet bytes = possibleBy(work);
    if (const auto part = work.parts.find(id_); part != work.parts.end()) {
        for (const RangeSet* some : {&part->second.certain, &part->second.results}) bytes.add(*some);
    }
    return bytes;
}

RangeSet TrackedMemory::boundWithin(ImplicitTarget target, const RangeSet& where) const {
    RangeSet bytes;
    for (const Range& range : where) bytes.add(boundResources_.within(target, range));
    return bytes;
}

RangeSet TrackedMemory::writableBy(const WriteSet& work, const RangeSet& where) const {
    RangeSet bytes;
    if (const auto part = work.parts.find(id_); part != work.parts.end()) {
        for (const RangeSet* some : {&part->second.certain, &part->second.possible, &part->second.results})
            bytes.add(some->intersection(where));
    }
    for (const ImplicitTarget target : allImplicitTargets) {
        if (work.has(target)) bytes.add(boundWithin(target, where));
    }
    return bytes;
}

RangeSet TrackedMemory::flush(const RangeSet& ranges, const WriteSet& running, RecordSink& sink) {
    const RangeSet blocks = ranges.widenedTo(ShadowMemory::blockSize);
    DeviceWrites byDevice{pastWrites_, wideResults_, writableBy(running, blocks)};
    for (const ImplicitTarget target : allImplicitTargets) {
        if (!running.has(target)) continue;
        const RangeSet bytes = boundWithin(target, blocks);
        byDevice.ofShaders.add(bytes);
        if (running.implicitBytewise || target == ImplicitTarget::Images) byDevice.sharedWords.add(bytes);
    }
    const auto found = running.parts.find(id_);
    if (found != running.parts.end()) {
        byDevice.ofShaders.add(found->second.possible.intersection(blocks));
        byDevice.sharedWords.add(found->second.bytewise.intersection(blocks));
    }
    for (const RangeSet* behind : {&staleCertain_, &stalePossible_}) {
        byDevice.sharedWords.add(behind->widenedTo(4));
        byDevice.ofShaders.add(*behind);
    }
    byDevice.inFlight.add(byDevice.ofShaders);
    for (const Range& range : blocks) byDevice.images.add(boundResources_.optimalIn(range));
    if (hashes_) hashes_->judge(blocks);
    // If the flush throws, it is not known what it has changed.
    if (hashes_) hashes_->forget(blocks);
    RangeSet changed = shadow_->flush(ranges, real_, byDevice, sink);
    if (const uint64_t missed = unchecked_ ? unchecked_->certainAmong(changed) : 0; missed != 0)
        sink.observer->missed(id_, missed, fb::Standing::Busy);
    // Query results that running work has yet to write must stay in the set.
    if (found != running.parts.end()) wideResults_.add(found->second.wideResults);
    return changed;
}

void TrackedMemory::recordUnseenWrites(const WriteSet& running, UnseenAllowance& allowance,
                                       const RecordSink& sink) {
    RangeSet busy = writableBy(running);
    for (const RangeSet* stale : {&staleCertain_, &stalePossible_}) busy.add(*stale);
    const RangeSet ranges = unseen_.take(busy, allowance).within({0, size_});
    if (ranges.empty()) return;
    keepReferenceCopy(ranges);
    ByteWriter values;
    for (const Range& range : ranges) values.append(referenceCopy(range));
    sink.emit(rewrittenEvent(id_, ranges, values.bytes()).bytes(), {});
}

void TrackedMemory::reclaim(const RangeSet& ranges, RecordSink& sink) {
    for (const Range& range : ranges) {
        // A read-back would show one driver's leftovers to the program, and hide its writes of the same values.
        const RangeSet free = RangeSet(range.clippedTo(mapped_)).without(boundResources_.optimalIn(range));
        if (hashes_) hashes_->forget(free);
        if (!free.empty()) shadow_->flushUnconditionally(free, real_, sink);
        staleCertain_.add(RangeSet(range).without(free));
    }
}

void TrackedMemory::noteStarted(const WriteSet::Part& part) {
    if (!wideResults_.empty()) wideResults_.remove(part.certain);
    wideResults_.add(part.wideResults);
}

/// The destination of a long, finished copy needs no bytewise merge, unless later work is overwriting it.
RangeSet TrackedMemory::readBackWholePages(const RangeSet& settled, const WriteSet& running) {
    constexpr uint64_t longCopy = 1 << 20;
    RangeSet done;
    if (!isMapped() || !isCached() || imported_ || settled.valueCount() < longCopy) return done;
    for (const Range& pages : settled.without(writableBy(running)).within(mapped_).narrowedTo(pageSize())) {
        if (pages.size() < longCopy) continue;
        const uint64_t base = addresses().begin;
        mappings_.expectOwnWrites(pages.shifted(base));
        shadow_->replace(pages, real_, [&](Range part) {
            mappings_.overwrite(part.shifted(base), real_.bytes + part.begin);
        });
        done.add(pages);
    }
    pastWrites_.add(done);
    if (hashes_) hashes_->forget(done);
    if (unchecked_) unchecked_->addCertain(done);
    return done;
}

void TrackedMemory::markStale(const WriteSet::Part& part, const WriteSet& running) {
    const uint64_t unit = isMapped() ? 1 : ShadowMemory::blockSize;
    staleCertain_.add(part.certain.without(readBackWholePages(part.settled, running)).widenedTo(unit));
    staleCertain_.add(part.results.widenedTo(unit));
    unseen_.noteVarying(part.results);
    unseen_.noteVarying(part.driverData);
}

void TrackedMemory::markPossiblyStale(const RangeSet& bytes, const RangeSet& changed) {
    markPossiblyStale(changed);
    pastWrites_.add(bytes.widenedTo(ShadowMemory::blockSize));
    unseen_.noteShaderWrites(bytes);
    if (unchecked_) unchecked_->addPossible(bytes);
}

void TrackedMemory::markImplicitWritesStale(const ImplicitTargetCounts& counts) {
    if (countsAhead_ != counts) markedAhead_ = {};
    for (const ImplicitTarget target : allImplicitTargets) {
        const auto i = static_cast<size_t>(target);
        if (std::exchange(countsSeen_[i], counts[i]) != counts[i])
            stalePossible_.add(boundResources_.within(target).without(markedAhead_));
    }
}

void TrackedMemory::markImplicitWritesStale(Range bytes, const ImplicitTargetCounts& counts) {
    isPlain_ = false;
    if (countsSeen_ == counts) return;
    if (std::exchange(countsAhead_, counts) != counts) markedAhead_ = {};
    for (const ImplicitTarget target : allImplicitTargets) {
        const auto i = static_cast<size_t>(target);
        if (countsSeen_[i] == counts[i]) continue;
        markPossiblyStale(boundResources_.within(target, bytes).without(markedAhead_));
    }
    markedAhead_.add(bytes);
}

RangeSet TrackedMemory::takeWrittenByCpu(Range range) {
    const uint64_t base = raw(real_.bytes);
    if (!realWatch_) realWatch_.emplace(mappings_, Range{base, base + size_});
    RangeSet written = realWatch_->takeWritten(range.shifted(base));
    // At first the kernel may report every page, and reading those that were never touched would commit them.
    for (const Range& pages : written.narrowedTo(pageSize())) {
        if (pages.size() >= ForeignPages::worthWatching) written.remove(untouchedAmong(pages));
    }
    return written.shifted(-base);
}

RangeSet TrackedMemory::takeStale() {
    if (!isMapped() || (staleCertain_.empty() && stalePossible_.empty())) return {};
    RangeSet stale = staleCertain_.within(mapped_);
    const RangeSet possible = stalePossible_.within(mapped_);
    for (RangeSet* set : {&staleCertain_, &stalePossible_}) {
        set->remove(mapped_);
        set->remove({size_, UINT64_MAX});
    }
    pastWrites_.add(stale.widenedTo(ShadowMemory::blockSize));
    pastWrites_.add(possible.widenedTo(ShadowMemory::blockSize));
    constexpr uint64_t small = 16 << 10;
    isPlain_ =
        size_ <= small && isCached() && isCoherent() && mapsAll({0, size_}) && pastWrites_.covers({0, size_});
    unseen_.noteShaderWrites(possible);
    // Without the kernel's word, any page may have been written. A short range that work has never changed is
    // where that would matter most.
    if (!mappings_.knowsWrites() && !possible.empty() && possible.hull().size() <= ShadowMemory::blockSize)
        unseen_.noteWritten(possible.without(shadow_->changedByDevice(possible.hull())), {});
    if (unchecked_) {
        unchecked_->addCertain(stale);
        unchecked_->addPossible(possible);
    }
    for (const Range& range : possible) {
        // A CPU driver writes sparse resources through a second mapping, which the kernel does not watch.
        if (!deviceWritesHere_ || range.size() < ForeignPages::worthWatching ||
            !boundResources_.within(ImplicitTarget::Sparse).empty()) {
            stale.add(range);
            continue;
        }
        const RangeSet written = takeWrittenByCpu(range);
        if (unchecked_) unchecked_->addCertain(written.within(range));
        stale.add(written);
    }
    return stale;
}

void TrackedMemory::noteOwnWrites(const RangeSet& ranges) {
    if (hashes_) hashes_->forget(ranges);
    if (!imported_) mappings_.watchTouched(ranges.hull().shifted(addresses().begin));
}

void TrackedMemory::readBack(const RangeSet& ranges) {
    if (shadow_->readBack(ranges, real_)) noteOwnWrites(ranges);
}

void TrackedMemory::publish(Range piece, Bytes bytes) {
    shadow_->merge(piece, bytes.data());
    noteOwnWrites(RangeSet(piece));
}

HashPass::Part TrackedMemory::toHashAfter(const WriteSet& batch, const std::function<HashingQueue&()>& queue) {
    const RangeSet bytes = possibleBy(batch).within({0, size_});
    if (bytes.valueCount() < hashable->leastBytes) return {};
    if (!hashes_) hashes_.emplace(*shadow_);
    std::shared_ptr<HashTable>& table = hashes_->tableFor(&queue());
    if (!table) table = queue().makeTable(hashable, size_);
    return {
        bytes.widenedTo(ShadowMemory::blockSize).within({0, table->agreedAt.size() * ShadowMemory::blockSize}),
        table};
}

Bytes TrackedMemory::known(Range range) const {
    if (!mapsAll(range)) return {};
    if (!shadow_->hasDropped(range)) return referenceCopy(range);
    return isCached() ? Bytes(real_.bytes + range.begin, range.size()) : Bytes();
}

void TrackedMemory::check(CheckAllowance& allowance, const WriteSet& running, MemoryObserver& observer) {
    const RangeSet inFlight = writableBy(running).within(mapped_);
    if (const uint64_t busy = unchecked_->countAmong(inFlight); busy != 0)
        observer.missed(id_, busy, fb::Standing::Busy);
    const RangeSet visible = RangeSet(mapped_).without(staleCertain_).without(stalePossible_).without(inFlight);
    const RangeSet possible = unchecked_->possible().intersection(visible);
    const RangeSet ranges =
        unchecked_->take(visible, shadow_->takeChangedByDevice(possible).intersection(possible), allowance);
    if (!ranges.empty()) observer.deviceWrote(id_, referenceCopy({0, size_}), ranges);
    // Where the kernel reports the pages that the device has written, the rest is known to be untouched.
    const uint64_t waiting =
        realWatch_ && mappings_.knowsWrites() ? 0 : unchecked_->possible().intersection(visible).valueCount();
    if (waiting > mostWaiting_) observer.missed(id_, mostWaiting_ = waiting, fb::Standing::Unchanged);
}

RangeSet TrackedMemory::usedIn(Range range) const {
    RangeSet used = shadow_ ? shadow_->filled(range) : RangeSet();
    for (const RangeSet* written : {&pastWrites_, &staleCertain_, &stalePossible_})
        used.add(written->within(range));
    return used;
}

bool TrackedMemory::blockPage(Range page) {
    return !imported_ && mappings_.block(page.widenedTo(pageSize()).shifted(addresses().begin));
}

void TrackedMemory::unblockPage(Range page) {
    mappings_.unblock(page.widenedTo(pageSize()).shifted(addresses().begin));
}

}  // namespace bda::capture
