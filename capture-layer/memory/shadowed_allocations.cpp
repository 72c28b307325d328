#include "capture-layer/memory/shadowed_allocations.hpp"

namespace bda::capture {

ShadowedAllocations::ShadowedAllocations(bool asksKernel, RecordSink::Emit emit, std::function<bool()> canDefer)
    : mappings_(asksKernel), recordSink_{std::move(emit)}, canDefer_(std::move(canDefer)) {}

TrackedMemory* ShadowedAllocations::find(ObjectId id) {
    const auto found = all_.find(id);
    return found != all_.end() ? &found->second : nullptr;
}

TrackedMemory& ShadowedAllocations::add(ObjectId id, uint64_t size) {
    return all_.try_emplace(id, id, size, mappings_, recordSink_.observer != nullptr).first->second;
}

bool ShadowedAllocations::import(TrackedMemory& memory, uint8_t* program, const ShadowPages& real) {
    const Range addresses = Range{0, memory.size()}.shifted(raw(program));
    // The layer must not fault on a deferred page when it reads the import: it holds the lock that serves
    // faults.
    const bool importsShadowPages = mappings_.overlaps(addresses);
    if (importsShadowPages) stopDeferring();
    bool shared = importsShadowPages;
    for (const auto& [id, other] : imports_) {
        const Range both = other->addresses().clippedTo(addresses);
        if (both.empty() || (both.size() <= pageSize() && both != addresses && both != other->addresses()))
            continue;
        other->stopWatchingImport();
        shared = true;
    }
    memory.import(program, real, !shared);
    mapped_[memory.id()] = imports_[memory.id()] = &memory;
    return !shared;
}

void ShadowedAllocations::map(TrackedMemory& memory, Range range, RealMapping real, bool deviceWritesHere) {
    memory.map(range, std::move(real), deviceWritesHere);
    mapped_[memory.id()] = byEndAddress_[memory.addresses().end] = &memory;
    mappedAddresses_.add(memory.addresses());
    if (memory.boundResources().mayHaveImages()) withImages_[memory.id()] = &memory;
    memory.markImplicitWritesStale(implicitCounts_);
    readBackOrDefer({&memory});
}

void ShadowedAllocations::unmap(TrackedMemory& memory) {
    memory.unmap();
    withImages_.erase(memory.id());
    if (mapped_.erase(memory.id()) == 0 || imports_.erase(memory.id()) != 0) return;
    byEndAddress_.erase(memory.addresses().end);
    mappedAddresses_.remove(memory.addresses());
}

void ShadowedAllocations::changeBindings(ObjectId id, const std::function<RangeSet(BoundResources&)>& change) {
    TrackedMemory* memory = find(id);
    if (memory == nullptr) return;
    memory->markImplicitWritesStale(implicitCounts_);
    memory->reclaim(change(memory->boundResources()), recordSink_);
    if (!mapped_.contains(id)) return;
    if (memory->boundResources().mayHaveImages()) withImages_[id] = memory;
    readBackOrDefer({memory});
}

void ShadowedAllocations::flush(const WriteSet& running) {
    // By id, so that equal runs of a program give equal traces.
    std::map<ObjectId, RangeSet> written;
    const RangeSet pages = mappings_.takeAllWritten(mappedAddresses_);
    for (const Range& range : pages) {
        auto next = byEndAddress_.upper_bound(range.begin);
        for (; next != byEndAddress_.end() && next->second->addresses().begin < range.end; ++next) {
            const Range program = next->second->addresses();
            const Range part = range.clippedTo(program).shifted(-program.begin);
            if (next->second->mayNeedFlush(part, running)) written[next->second->id()].add(part);
        }
    }
    for (const auto& [id, memory] : imports_) written[id] = memory->takeWrittenImport();
    RangeSet changed;
    for (const auto& [id, ranges] : written) {
        TrackedMemory& memory = *mapped_.at(id);
        const RangeSet blocks = memory.flush(ranges, running, recordSink_);
        if (!memory.isImported()) changed.add(blocks.widenedTo(pageSize()).shifted(memory.addresses().begin));
    }
    mappings_.noteChanged(changed);
}

void ShadowedAllocations::flush(TrackedMemory& memory, Range range, const WriteSet& running) {
    if (!mapped_.contains(memory.id()) || range.empty()) return;
    const uint64_t base = memory.addresses().begin;
    memory.flush(memory.isImported()
                     ? memory.takeWrittenImport()
                     : mappings_.takeWritten(range.widenedTo(pageSize()).shifted(base)).shifted(-base),
                 running, recordSink_);
}

void ShadowedAllocations::readBack(const WriteSet& work, const WriteSet& running) {
    std::vector<TrackedMemory*> affected;
    for (const auto& [id, part] : work.parts) {
        if (TrackedMemory* memory = find(id)) memory->markStale(part, running);
        if (const auto found = mapped_.find(id); found != mapped_.end()) affected.push_back(found->second);
    }
    bool onlyImages = true;
    for (const ImplicitTarget target : allImplicitTargets) {
        if (!work.has(target)) continue;
        ++implicitCounts_[static_cast<size_t>(target)];
        onlyImages &= target == ImplicitTarget::Images;
    }
    for (const auto& [id, memory] : onlyImages ? withImages_ : mapped_) {
        memory->markImplicitWritesStale(implicitCounts_);
        affected.push_back(memory);
    }
    readBackOrDefer(affected);
}

/// The CPU reads uncached memory at a few hundred MB/s, and programs rarely read it, so a large read-back of it
/// is deferred until the program faults on a page. Cached memory is never deferred: programs pass it to system
/// calls, which may fail on an absent page.
void ShadowedAllocations::readBackOrDefer(const std::vector<TrackedMemory*>& memories) {
    constexpr uint64_t mostReadAtOnce = 256 << 10;
    constexpr uint64_t longRange = 64 << 10;
    std::vector<std::pair<TrackedMemory*, RangeSet>> uncached;
    uint64_t total = 0;
    uint64_t inShortRanges = 0;
    for (TrackedMemory* memory : memories) {
        RangeSet stale = memory->takeStale();
        if (memory->hasUnchecked()) unchecked_.insert(memory->id());
        if (memory->isCached() || stale.empty()) {
            memory->readBack(stale);
            continue;
        }
        for (const Range& range : stale) inShortRanges += range.size() < longRange ? range.size() : 0;
        total += stale.valueCount();
        uncached.emplace_back(memory, std::move(stale));
    }
    const bool defers = total > mostReadAtOnce && canDefer();
    for (const auto& [memory, stale] : uncached) {
        RangeSet pages;
        for (const Range& range : stale) {
            // A page that is only partly stale is read back now, unless there are too many of those.
            if (defers && range.size() >= longRange) pages.add(range.narrowedTo(pageSize()));
            if (defers && range.size() < longRange && inShortRanges > mostReadAtOnce)
                pages.add(range.widenedTo(pageSize()));
        }
        memory->readBack(stale.without(pages));
        memory->defer(pages);
    }
}

void ShadowedAllocations::check(const WriteSet& running) {
    CheckAllowance allowance;
    std::vector<ObjectId> inTurn(unchecked_.upper_bound(lastChecked_), unchecked_.end());
    inTurn.insert(inTurn.end(), unchecked_.begin(), unchecked_.upper_bound(lastChecked_));
    for (const ObjectId id : inTurn) {
        TrackedMemory* memory = mapped_.contains(id) ? find(id) : nullptr;
        if (allowance.ofLongRanges != 0) lastChecked_ = id;
        if (memory != nullptr) memory->check(allowance, running, *recordSink_.observer);
        if (memory == nullptr || !memory->hasUnchecked()) unchecked_.erase(id);
    }
}

Bytes ShadowedAllocations::known(ObjectId id, Range range) {
    const TrackedMemory* memory = find(id);
    return memory != nullptr && memory->mapsAll(range) && !memory->hasDeferred(range)
               ? memory->referenceCopy(range)
               : Bytes();
}

RangeSet ShadowedAllocations::usedIn(ObjectId id, Range range) {
    constexpr uint64_t shortRange = 1 << 20;
    TrackedMemory* memory = find(id);
    if (memory == nullptr || range.size() <= shortRange) return RangeSet(range);
    if (!memory->isMapped()) memory->markImplicitWritesStale(implicitCounts_);
    return memory->usedIn(range);
}

void ShadowedAllocations::serveFault(uint64_t address) {
    const auto found = byEndAddress_.upper_bound(address);
    if (found != byEndAddress_.end() && found->second->addresses().begin <= address)
        return found->second->serveFault(address - found->second->addresses().begin);
    mappings_.resume(Range{address, address + 1}.widenedTo(pageSize()));  // it has been unmapped
}

void ShadowedAllocations::stopDeferring() {
    canDefer_ = {};
    for (const auto& [id, memory] : mapped_) memory->readBackDeferred();
    mappings_.dropGuards();
}

}  // namespace bda::capture
