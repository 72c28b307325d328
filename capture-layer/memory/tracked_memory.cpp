#include "capture-layer/memory/tracked_memory.hpp"

#include "capture-layer/memory/byte_diff.hpp"
#include "common/base/zeroing.hpp"

namespace bda::capture {

TrackedMemory::~TrackedMemory() {
    try {
        for (const ShadowPages& pages : owned_) views_.free(pages);
    } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the pages are then never used again
    }
}

void TrackedMemory::map(Range range, RealMapping real, bool deviceWritesHere) {
    if (!shadow_) shadow_.emplace(id_, size_, owned_.emplace_back(views_.allocate(size_)), false);
    real_ = std::move(real);
    mapped_ = range.widenedTo(pageSize()).clippedTo({0, size_});
    deviceWritesHere_ = deviceWritesHere && raw(real_.bytes) % pageSize() == 0;
}

void TrackedMemory::unmap() {
    realWatch_.reset();
    importWatch_.reset();
    owedCertain_.add(std::exchange(deferred_, {}));
    real_ = {};
    mapped_ = {};
}

void TrackedMemory::import(uint8_t* program, const ShadowPages& real, bool watchable) {
    if (real.size != 0) owned_.push_back(real);
    const ShadowPages own = owned_.emplace_back(views_.allocate(size_));
    shadow_.emplace(id_, size_, ShadowPages{program, program, own.referenceCopy, size_}, true);
    real_ = {real.referenceCopy};
    mapped_ = {0, size_};
    imported_ = true;
    // The pages at its ends may belong to its neighbours too.
    if (watchable && size_ >= ForeignPages::worthWatching)
        importWatch_.emplace(views_, Range{addresses().begin + pageSize(), addresses().end - pageSize()});
}

RangeSet TrackedMemory::takeWrittenImport() {
    RangeSet all({0, size_});
    if (!importWatch_) return all;
    if (std::exchange(importWasRead_, true))
        return importWatch_->takeWritten(addresses()).shifted(-addresses().begin);
    // Only a present page tells whether another process or a file can change it, unseen.
    importWatch_->makePresent();
    if (!views_.table().arePrivate(importWatch_->watched())) stopWatchingImport();
    if (importWatch_) static_cast<void>(importWatch_->takeWritten(addresses()));
    return all;
}

void TrackedMemory::stopWatchingImport() {
    importWatch_.reset();
}

RangeSet TrackedMemory::reachedBy(const WriteSet& work) const {
    RangeSet bytes;
    if (const auto part = work.parts.find(id_); part != work.parts.end()) {
        for (const RangeSet* some : {&part->second.certain, &part->second.possible, &part->second.results})
            bytes.add(*some);
    }
    for (const ImplicitTarget reach : allImplicitTargets) {
        if (work.has(reach)) bytes.add(boundResources_.within(reach));
    }
    return bytes;
}

RangeSet TrackedMemory::send(const RangeSet& ranges, const WriteSet& running, RecordSink& recordSink) {
    Surroundings around{exposed_, wideResults_, reachedBy(running)};
    for (const ImplicitTarget reach : allImplicitTargets) {
        if (!running.has(reach)) continue;
        around.computed.add(boundResources_.within(reach));
        if (running.reachesBytewise || reach == ImplicitTarget::Images)
            around.contested.add(boundResources_.within(reach));
    }
    const auto found = running.parts.find(id_);
    if (found != running.parts.end()) {
        around.computed.add(found->second.possible);
        around.contested.add(found->second.bytewise);
    }
    for (const RangeSet* behind : {&deferred_, &owedCertain_, &owedPossible_}) {
        around.contested.add(behind->widenedTo(4));
        around.computed.add(*behind);
    }
    around.moving.add(around.computed);
    RangeSet changed = shadow_->copyOut(ranges, real_, around, recordSink);
    if (const uint64_t missed = unchecked_ ? unchecked_->certainAmong(changed) : 0; missed != 0)
        recordSink.witness->missed(id_, missed, fb::Standing::Busy);
    // Those that are still to come.
    if (found != running.parts.end()) wideResults_.add(found->second.wideResults);
    return changed;
}

void TrackedMemory::reclaim(const RangeSet& ranges, RecordSink& recordSink) {
    for (const Range& range : ranges) {
        // Fetching would show the host one driver's leftovers, and so hide its writes of the same values.
        const RangeSet free = RangeSet(range.clippedTo(mapped_)).without(boundResources_.optimalIn(range));
        if (!free.empty()) shadow_->imposeView(free, real_, recordSink);
        owedCertain_.add(RangeSet(range).without(free));
    }
}

void TrackedMemory::noteStarted(const WriteSet::Part& part) {
    if (!wideResults_.empty()) wideResults_.remove(part.certain);
    wideResults_.add(part.wideResults);
}

/// Long copies need no merge byte by byte, unless later work is overwriting them.
RangeSet TrackedMemory::fetchWhole(const RangeSet& settled, const WriteSet& running) {
    constexpr uint64_t longCopy = 1 << 20;
    RangeSet fetched;
    if (!isMapped() || !isCached() || imported_ || settled.valueCount() < longCopy) return fetched;
    for (const Range& pages : settled.without(reachedBy(running)).within(mapped_).narrowedTo(pageSize())) {
        if (pages.size() < longCopy) continue;
        const uint64_t base = addresses().begin;
        views_.expectOwnWrites(pages.shifted(base));
        shadow_->replace(pages, real_,
                         [&](Range part) { views_.overwrite(part.shifted(base), real_.bytes + part.begin); });
        fetched.add(pages);
    }
    exposed_.add(fetched);
    if (unchecked_) unchecked_->addCertain(fetched);
    return fetched;
}

void TrackedMemory::owe(const WriteSet::Part& part, const WriteSet& running) {
    // Whole blocks keep the sets short while nothing is fetched.
    const uint64_t unit = isMapped() ? 1 : ShadowMemory::blockSize;
    owedCertain_.add(part.certain.without(fetchWhole(part.settled, running)).widenedTo(unit));
    owedCertain_.add(part.results.widenedTo(unit));
    owedPossible_.add(part.possible.widenedTo(unit));
}

void TrackedMemory::catchUp(const ImplicitTargetCounts& counts) {
    for (const ImplicitTarget reach : allImplicitTargets) {
        const auto i = static_cast<size_t>(reach);
        if (std::exchange(caughtUp_[i], counts[i]) != counts[i])
            owedPossible_.add(boundResources_.within(reach));
    }
}

RangeSet TrackedMemory::takeWrittenByCpu(Range range) {
    const uint64_t base = raw(real_.bytes);
    if (!realWatch_) realWatch_.emplace(views_, Range{base, base + size_});
    RangeSet written = realWatch_->takeWritten(range.shifted(base));
    // At first the kernel may name every page, and reading those that were never touched would commit them.
    for (const Range& pages : written.narrowedTo(pageSize())) {
        if (pages.size() >= ForeignPages::worthWatching) written.remove(untouchedAmong(pages));
    }
    return written.shifted(-base);
}

RangeSet TrackedMemory::takeOwed() {
    if (!isMapped()) return {};
    RangeSet owed = owedCertain_.within(mapped_);
    const RangeSet possible = owedPossible_.within(mapped_);
    for (RangeSet* set : {&owedCertain_, &owedPossible_}) {
        set->remove(mapped_);
        set->remove({size_, UINT64_MAX});
    }
    exposed_.add(owed.widenedTo(ShadowMemory::blockSize));
    exposed_.add(possible.widenedTo(ShadowMemory::blockSize));
    if (unchecked_) {
        unchecked_->addCertain(owed);
        unchecked_->addPossible(possible);
    }
    for (const Range& range : possible) {
        // A sparse resource is another mapping of the pages.
        if (!deviceWritesHere_ || range.size() < ForeignPages::worthWatching ||
            !boundResources_.within(ImplicitTarget::Sparse).empty()) {
            owed.add(range);
            continue;
        }
        const RangeSet written = takeWrittenByCpu(range);
        if (unchecked_) unchecked_->addCertain(written.within(range));
        owed.add(written);
    }
    owed.remove(deferred_);
    owedCertain_.add(owed.intersection(heldBack_));
    owed.remove(heldBack_);
    return owed;
}

void TrackedMemory::check(CheckAllowance& allowance, const WriteSet& running, MemoryWitness& witness) {
    const RangeSet moving = reachedBy(running).within(mapped_);
    if (const uint64_t busy = unchecked_->countAmong(moving); busy != 0)
        witness.missed(id_, busy, fb::Standing::Busy);
    const RangeSet shown =
        RangeSet(mapped_).without(deferred_).without(owedCertain_).without(owedPossible_).without(moving);
    const RangeSet possible = unchecked_->possible().intersection(shown);
    const RangeSet ranges =
        unchecked_->take(shown, shadow_->takeFetched(possible).intersection(possible), allowance);
    if (!ranges.empty()) witness.deviceWrote(id_, referenceCopy({0, size_}), ranges);
    // Where the kernel names the pages that the device has written, the rest is known to be untouched.
    const uint64_t waiting =
        realWatch_ && views_.knowsWrites() ? 0 : unchecked_->possible().intersection(shown).valueCount();
    if (waiting > mostWaiting_) witness.missed(id_, mostWaiting_ = waiting, fb::Standing::Unchanged);
}

RangeSet TrackedMemory::usedIn(Range range) const {
    RangeSet used = shadow_ ? shadow_->filled(range) : RangeSet();
    for (const RangeSet* written : {&exposed_, &owedCertain_, &owedPossible_}) used.add(written->within(range));
    return used;
}

std::vector<uint8_t> TrackedMemory::peek(Range page) const {
    std::vector<uint8_t> bytes(page.size());
    if (real_.invalidate) real_.invalidate(RangeSet(page));
    copyUncached(bytes.data(), real_.bytes + page.begin, page.size());
    return bytes;
}

bool TrackedMemory::close(Range page) {
    return !imported_ && !deferred_.overlaps(page) &&
           views_.guard(page.widenedTo(pageSize()).shifted(addresses().begin));
}

void TrackedMemory::reopen(Range page) {
    views_.admit(page.widenedTo(pageSize()).shifted(addresses().begin));
}

void TrackedMemory::defer(const RangeSet& pages) {
    for (const Range& range : pages) {
        if (views_.guard(range.shifted(addresses().begin))) {
            deferred_.add(range);
        } else {
            fetch(RangeSet(range));
        }
    }
}

void TrackedMemory::refillPages(Range pages) {
    fetch(deferred_.within(pages));
    deferred_.remove(pages);
    views_.admit(pages.shifted(addresses().begin));
}

void TrackedMemory::refill(uint64_t offset) {
    // A program that reads on gets more each time.
    constexpr uint64_t mostAtOnce = 1 << 20;
    const uint64_t first = alignDown(offset, pageSize());
    const uint64_t size = first == lastRefill_.end ? std::min(2 * lastRefill_.size(), mostAtOnce) : 0;
    const RangeSet ahead = deferred_.within({first, first + size});
    lastRefill_ = ahead.contains(first) ? *ahead.begin() : Range{first, first + pageSize()};
    refillPages(lastRefill_);
}

void TrackedMemory::refillAll() {
    while (!deferred_.empty()) refillPages(*deferred_.begin());
}

}  // namespace bda::capture
