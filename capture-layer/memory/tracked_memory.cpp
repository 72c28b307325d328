#include "capture-layer/memory/tracked_memory.hpp"

#include "capture-layer/memory/byte_diff.hpp"
#include "common/base/zeroing.hpp"

namespace bda::capture {

TrackedMemory::~TrackedMemory() {
    try {
        for (const ShadowPages& pages : owned_) mappings_.free(pages);
    } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the pages are then never used again
    }
}

void TrackedMemory::map(Range range, RealMapping real, bool deviceWritesHere) {
    if (!shadow_) shadow_.emplace(id_, size_, owned_.emplace_back(mappings_.allocate(size_)), false);
    real_ = std::move(real);
    mapped_ = range.widenedTo(pageSize()).clippedTo({0, size_});
    deviceWritesHere_ = deviceWritesHere && raw(real_.bytes) % pageSize() == 0;
}

void TrackedMemory::unmap() {
    realWatch_.reset();
    importWatch_.reset();
    staleCertain_.add(std::exchange(deferred_, {}));
    real_ = {};
    mapped_ = {};
}

void TrackedMemory::import(uint8_t* program, const ShadowPages& real, bool watchable) {
    if (real.size != 0) owned_.push_back(real);
    const ShadowPages own = owned_.emplace_back(mappings_.allocate(size_));
    shadow_.emplace(id_, size_, ShadowPages{program, program, own.referenceCopy, size_}, true);
    real_ = {real.referenceCopy};
    mapped_ = {0, size_};
    imported_ = true;
    // The first and last pages may be shared with neighbouring imports.
    if (watchable && size_ >= ForeignPages::worthWatching)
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

RangeSet TrackedMemory::writableBy(const WriteSet& work) const {
    RangeSet bytes;
    if (const auto part = work.parts.find(id_); part != work.parts.end()) {
        for (const RangeSet* some : {&part->second.certain, &part->second.possible, &part->second.results})
            bytes.add(*some);
    }
    for (const ImplicitTarget target : allImplicitTargets) {
        if (work.has(target)) bytes.add(boundResources_.within(target));
    }
    return bytes;
}

RangeSet TrackedMemory::flush(const RangeSet& ranges, const WriteSet& running, RecordSink& sink) {
    DeviceWrites byDevice{pastWrites_, wideResults_, writableBy(running)};
    for (const ImplicitTarget target : allImplicitTargets) {
        if (!running.has(target)) continue;
        byDevice.ofShaders.add(boundResources_.within(target));
        if (running.implicitBytewise || target == ImplicitTarget::Images)
            byDevice.sharedWords.add(boundResources_.within(target));
    }
    const auto found = running.parts.find(id_);
    if (found != running.parts.end()) {
        byDevice.ofShaders.add(found->second.possible);
        byDevice.sharedWords.add(found->second.bytewise);
    }
    for (const RangeSet* behind : {&deferred_, &staleCertain_, &stalePossible_}) {
        byDevice.sharedWords.add(behind->widenedTo(4));
        byDevice.ofShaders.add(*behind);
    }
    byDevice.inFlight.add(byDevice.ofShaders);
    RangeSet changed = shadow_->flush(ranges, real_, byDevice, sink);
    if (const uint64_t missed = unchecked_ ? unchecked_->certainAmong(changed) : 0; missed != 0)
        sink.observer->missed(id_, missed, fb::Standing::Busy);
    // Query results that running work has yet to write must stay in the set.
    if (found != running.parts.end()) wideResults_.add(found->second.wideResults);
    return changed;
}

void TrackedMemory::reclaim(const RangeSet& ranges, RecordSink& sink) {
    for (const Range& range : ranges) {
        // A read-back would show one driver's leftovers to the program, and hide its writes of the same values.
        const RangeSet free = RangeSet(range.clippedTo(mapped_)).without(boundResources_.optimalIn(range));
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
    if (unchecked_) unchecked_->addCertain(done);
    return done;
}

void TrackedMemory::markStale(const WriteSet::Part& part, const WriteSet& running) {
    // While it is unmapped nothing is read back, and whole blocks keep the sets small.
    const uint64_t unit = isMapped() ? 1 : ShadowMemory::blockSize;
    staleCertain_.add(part.certain.without(readBackWholePages(part.settled, running)).widenedTo(unit));
    staleCertain_.add(part.results.widenedTo(unit));
    stalePossible_.add(part.possible.widenedTo(unit));
}

void TrackedMemory::markImplicitWritesStale(const ImplicitTargetCounts& counts) {
    for (const ImplicitTarget target : allImplicitTargets) {
        const auto i = static_cast<size_t>(target);
        if (std::exchange(countsSeen_[i], counts[i]) != counts[i])
            stalePossible_.add(boundResources_.within(target));
    }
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
    if (!isMapped()) return {};
    RangeSet stale = staleCertain_.within(mapped_);
    const RangeSet possible = stalePossible_.within(mapped_);
    for (RangeSet* set : {&staleCertain_, &stalePossible_}) {
        set->remove(mapped_);
        set->remove({size_, UINT64_MAX});
    }
    pastWrites_.add(stale.widenedTo(ShadowMemory::blockSize));
    pastWrites_.add(possible.widenedTo(ShadowMemory::blockSize));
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
    stale.remove(deferred_);
    staleCertain_.add(stale.intersection(heldBack_));
    stale.remove(heldBack_);
    return stale;
}

void TrackedMemory::check(CheckAllowance& allowance, const WriteSet& running, MemoryObserver& observer) {
    const RangeSet inFlight = writableBy(running).within(mapped_);
    if (const uint64_t busy = unchecked_->countAmong(inFlight); busy != 0)
        observer.missed(id_, busy, fb::Standing::Busy);
    const RangeSet visible =
        RangeSet(mapped_).without(deferred_).without(staleCertain_).without(stalePossible_).without(inFlight);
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

std::vector<uint8_t> TrackedMemory::peek(Range page) const {
    std::vector<uint8_t> bytes(page.size());
    if (real_.invalidate) real_.invalidate(RangeSet(page));
    copyUncached(bytes.data(), real_.bytes + page.begin, page.size());
    return bytes;
}

bool TrackedMemory::blockPage(Range page) {
    return !imported_ && !deferred_.overlaps(page) &&
           mappings_.guard(page.widenedTo(pageSize()).shifted(addresses().begin));
}

void TrackedMemory::unblockPage(Range page) {
    mappings_.resume(page.widenedTo(pageSize()).shifted(addresses().begin));
}

void TrackedMemory::defer(const RangeSet& pages) {
    for (const Range& range : pages) {
        if (mappings_.guard(range.shifted(addresses().begin))) {
            deferred_.add(range);
        } else {
            readBack(RangeSet(range));
        }
    }
}

void TrackedMemory::faultIn(Range pages) {
    readBack(deferred_.within(pages));
    deferred_.remove(pages);
    mappings_.resume(pages.shifted(addresses().begin));
}

void TrackedMemory::serveFault(uint64_t offset) {
    // Read ahead: sequential faults double the size each time.
    constexpr uint64_t mostAtOnce = 1 << 20;
    const uint64_t first = alignDown(offset, pageSize());
    const uint64_t size = first == lastFaultIn_.end ? std::min(2 * lastFaultIn_.size(), mostAtOnce) : 0;
    const RangeSet ahead = deferred_.within({first, first + size});
    lastFaultIn_ = ahead.contains(first) ? *ahead.begin() : Range{first, first + pageSize()};
    faultIn(lastFaultIn_);
}

void TrackedMemory::readBackDeferred() {
    while (!deferred_.empty()) faultIn(*deferred_.begin());
}

}  // namespace bda::capture
