#include "capture-layer/memory/shadowed_allocation.hpp"

namespace bda::capture {

ShadowedAllocation::ShadowedAllocation(bool asksKernel, RecordSink::Emit emit, std::function<bool()> canDefer)
    : views_(asksKernel), recordSink_{std::move(emit)}, canDefer_(std::move(canDefer)) {}

TrackedMemory* ShadowedAllocation::find(ObjectId id) {
    const auto found = all_.find(id);
    return found != all_.end() ? &found->second : nullptr;
}

TrackedMemory& ShadowedAllocation::add(ObjectId id, uint64_t size) {
    return all_.try_emplace(id, id, size, views_, recordSink_.witness != nullptr).first->second;
}

bool ShadowedAllocation::import(TrackedMemory& memory, uint8_t* program, const ShadowPages& real) {
    const Range addresses = Range{0, memory.size()}.shifted(raw(program));
    // Reading the import must never wait for a refill.
    const bool isView = views_.overlaps(addresses);
    if (isView) stopDeferring();
    bool shared = isView;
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

void ShadowedAllocation::map(TrackedMemory& memory, Range range, RealMapping real, bool deviceWritesHere) {
    memory.map(range, std::move(real), deviceWritesHere);
    mapped_[memory.id()] = byEndOfView_[memory.addresses().end] = &memory;
    mappedViews_.add(memory.addresses());
    if (memory.boundResources().mayHaveImages()) withImages_[memory.id()] = &memory;
    memory.catchUp(reachCounts_);
    settle({&memory});
}

void ShadowedAllocation::unmap(TrackedMemory& memory) {
    memory.unmap();
    withImages_.erase(memory.id());
    if (mapped_.erase(memory.id()) == 0 || imports_.erase(memory.id()) != 0) return;
    byEndOfView_.erase(memory.addresses().end);
    mappedViews_.remove(memory.addresses());
}

void ShadowedAllocation::changeBindings(ObjectId id, const std::function<RangeSet(BoundResources&)>& change) {
    TrackedMemory* memory = find(id);
    if (memory == nullptr) return;
    memory->catchUp(reachCounts_);
    memory->reclaim(change(memory->boundResources()), recordSink_);
    if (!mapped_.contains(id)) return;
    if (memory->boundResources().mayHaveImages()) withImages_[id] = memory;
    settle({memory});
}

void ShadowedAllocation::copyOut(const WriteSet& running) {
    // By id, so that equal runs of a program give equal traces.
    std::map<ObjectId, RangeSet> written;
    const RangeSet pages = views_.takeAllWritten(mappedViews_);
    for (const Range& range : pages) {
        auto next = byEndOfView_.upper_bound(range.begin);
        for (; next != byEndOfView_.end() && next->second->addresses().begin < range.end; ++next) {
            const Range view = next->second->addresses();
            const Range part = range.clippedTo(view).shifted(-view.begin);
            if (next->second->mayNeedSending(part, running)) written[next->second->id()].add(part);
        }
    }
    for (const auto& [id, memory] : imports_) written[id] = memory->takeWrittenImport();
    RangeSet changed;
    for (const auto& [id, ranges] : written) {
        TrackedMemory& memory = *mapped_.at(id);
        const RangeSet blocks = memory.send(ranges, running, recordSink_);
        if (!memory.isImported()) changed.add(blocks.widenedTo(pageSize()).shifted(memory.addresses().begin));
    }
    views_.noteChanged(changed);
}

void ShadowedAllocation::copyOut(TrackedMemory& memory, Range range, const WriteSet& running) {
    if (!mapped_.contains(memory.id()) || range.empty()) return;
    const uint64_t base = memory.addresses().begin;
    memory.send(memory.isImported()
                    ? memory.takeWrittenImport()
                    : views_.takeWritten(range.widenedTo(pageSize()).shifted(base)).shifted(-base),
                running, recordSink_);
}

void ShadowedAllocation::copyIn(const WriteSet& work, const WriteSet& running) {
    std::vector<TrackedMemory*> owing;
    for (const auto& [id, part] : work.parts) {
        if (TrackedMemory* memory = find(id)) memory->owe(part, running);
        if (const auto found = mapped_.find(id); found != mapped_.end()) owing.push_back(found->second);
    }
    bool onlyImages = true;
    for (const ImplicitTarget reach : allImplicitTargets) {
        if (!work.has(reach)) continue;
        ++reachCounts_[static_cast<size_t>(reach)];
        onlyImages &= reach == ImplicitTarget::Images;
    }
    for (const auto& [id, memory] : onlyImages ? withImages_ : mapped_) {
        memory->catchUp(reachCounts_);
        owing.push_back(memory);
    }
    settle(owing);
}

/// The CPU reads uncached memory at some hundreds of MB/s, and programs hardly read it, so more than a little
/// of it waits for a touch. Cached memory never does: programs hand it to system calls, which may fail on an
/// absent page.
void ShadowedAllocation::settle(const std::vector<TrackedMemory*>& memories) {
    constexpr uint64_t mostFetched = 256 << 10;
    constexpr uint64_t longRange = 64 << 10;
    std::vector<std::pair<TrackedMemory*, RangeSet>> uncached;
    uint64_t total = 0;
    uint64_t inShortRanges = 0;
    for (TrackedMemory* memory : memories) {
        RangeSet owed = memory->takeOwed();
        if (memory->hasUnchecked()) unchecked_.insert(memory->id());
        if (memory->isCached() || owed.empty()) {
            memory->fetch(owed);
            continue;
        }
        for (const Range& range : owed) inShortRanges += range.size() < longRange ? range.size() : 0;
        total += owed.valueCount();
        uncached.emplace_back(memory, std::move(owed));
    }
    const bool defers = total > mostFetched && canDefer();
    for (const auto& [memory, owed] : uncached) {
        RangeSet pages;
        for (const Range& range : owed) {
            // A page that is not all the device's stays present, unless there are too many of those.
            if (defers && range.size() >= longRange) pages.add(range.narrowedTo(pageSize()));
            if (defers && range.size() < longRange && inShortRanges > mostFetched)
                pages.add(range.widenedTo(pageSize()));
        }
        memory->fetch(owed.without(pages));
        memory->defer(pages);
    }
}

void ShadowedAllocation::check(const WriteSet& running) {
    CheckAllowance allowance;
    std::vector<ObjectId> inTurn(unchecked_.upper_bound(lastChecked_), unchecked_.end());
    inTurn.insert(inTurn.end(), unchecked_.begin(), unchecked_.upper_bound(lastChecked_));
    for (const ObjectId id : inTurn) {
        TrackedMemory* memory = mapped_.contains(id) ? find(id) : nullptr;
        if (allowance.ofLongRanges != 0) lastChecked_ = id;
        if (memory != nullptr) memory->check(allowance, running, *recordSink_.witness);
        if (memory == nullptr || !memory->hasUnchecked()) unchecked_.erase(id);
    }
}

Bytes ShadowedAllocation::known(ObjectId id, Range range) {
    const TrackedMemory* memory = find(id);
    return memory != nullptr && memory->shows(range) && !memory->hasDeferred(range)
               ? memory->referenceCopy(range)
               : Bytes();
}

RangeSet ShadowedAllocation::usedIn(ObjectId id, Range range) {
    constexpr uint64_t shortRange = 1 << 20;
    TrackedMemory* memory = find(id);
    if (memory == nullptr || range.size() <= shortRange) return RangeSet(range);
    if (!memory->isMapped()) memory->catchUp(reachCounts_);
    return memory->usedIn(range);
}

void ShadowedAllocation::refill(uint64_t address) {
    const auto found = byEndOfView_.upper_bound(address);
    if (found != byEndOfView_.end() && found->second->addresses().begin <= address)
        return found->second->refill(address - found->second->addresses().begin);
    views_.admit(Range{address, address + 1}.widenedTo(pageSize()));  // it has been unmapped
}

void ShadowedAllocation::stopDeferring() {
    canDefer_ = {};
    for (const auto& [id, memory] : mapped_) memory->refillAll();
    views_.dropGuards();
}

}  // namespace bda::capture
