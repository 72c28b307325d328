#include "capture-layer/memory/shadowed_allocations.hpp"

namespace bda::capture {
namespace {

bool hasOnlyImages(const WriteSet& work) {
    return work.implicitTargets.count() == (work.has(ImplicitTarget::Images) ? 1 : 0);
}

/// The part of what `work` may have written that no hash pass has shown to be unchanged.
RangeSet changedBy(const WriteSet& work, TrackedMemory& memory) {
    RangeSet changed;
    for (const auto& batch : work.batches) {
        RangeSet bytes = memory.possibleBy(*batch);
        HashPass* pass = batch->hashPass.get();
        if (pass != nullptr && pass->parts().contains(memory.id())) {
            const auto& [blocks, table] = pass->parts().at(memory.id());
            // Each fence and semaphore comes after the pass. Until then the program cannot know of these
            // writes.
            const bool mayBeKnown = work.seenMidway && pass->mayHaveStarted;
            if (mayBeKnown ? pass->await() : pass->hasRun()) {
                bytes.remove(memory.unchangedAmong(blocks, *table, pass->number()));
            } else if (!mayBeKnown) {
                bytes.remove(blocks);
            }
        }
        changed.add(bytes);
    }
    return changed;
}

}  // namespace

TrackedMemory* ShadowedAllocations::find(ObjectId id) {
    const auto found = all_.find(id);
    return found != all_.end() ? &found->second : nullptr;
}

TrackedMemory& ShadowedAllocations::add(ObjectId id, uint64_t size) {
    return all_.try_emplace(id, id, size, mappings_, recordSink_.observer != nullptr, implicitCounts_)
        .first->second;
}

bool ShadowedAllocations::import(TrackedMemory& memory, uint8_t* program, const ShadowPages& real) {
    const Range addresses = Range{0, memory.size()}.shifted(raw(program));
    bool shared = mappings_.overlaps(addresses);
    for (const auto& [id, other] : imports_) {
        const Range both = other->addresses().clippedTo(addresses);
        if (both.empty() || (both.size() <= pageSize() && both != addresses && both != other->addresses()))
            continue;
        other->stopWatchingImport();
        shared = true;
    }
    memory.import(program, real, !shared);
    shadowed_[memory.id()] = mapped_[memory.id()] = imports_[memory.id()] = &memory;
    return !shared;
}

void ShadowedAllocations::map(TrackedMemory& memory, Range range, RealMapping real, bool deviceWritesHere) {
    memory.map(range, std::move(real), deviceWritesHere);
    shadowed_[memory.id()] = mapped_[memory.id()] = byEndAddress_[memory.addresses().end] = &memory;
    mappedAddresses_.add(memory.addresses());
    if (memory.hashable) hashable_[memory.id()] = &memory;
    if (memory.boundResources().mayHaveImages()) withImages_[memory.id()] = &memory;
    memory.markImplicitWritesStale(implicitCounts_);
}

void ShadowedAllocations::unmap(TrackedMemory& memory) {
    memory.unmap();
    pinned_.forget(memory.addresses());
    if (mapped_.erase(memory.id()) == 0 || imports_.erase(memory.id()) != 0) return;
    byEndAddress_.erase(memory.addresses().end);
    mappedAddresses_.remove(memory.addresses());
}

void ShadowedAllocations::retire(TrackedMemory& memory) {
    unmap(memory);
    memory.dropHashes();
    for (ById* some : {&shadowed_, &hashable_, &withDropped_, &withImages_, &withUnseenWrites_})
        some->erase(memory.id());
}

void ShadowedAllocations::retireAll() {
    while (!shadowed_.empty()) retire(*shadowed_.begin()->second);
}

void ShadowedAllocations::changeBindings(TrackedMemory& memory, Range bytes, const WriteSet& running,
                                         const std::function<RangeSet(BoundResources&)>& change) {
    memory.markImplicitWritesStale(bytes, implicitCounts_);
    const RangeSet reclaimed = change(memory.boundResources());
    if (memory.hasDropped()) {
        memory.keepReferenceCopy(memory.writableBy(running, RangeSet(bytes)));
        memory.keepReferenceCopy(memory.boundResources().optimalIn(bytes));
    }
    memory.reclaim(reclaimed, recordSink_);
    if (shadowed_.contains(memory.id()) && memory.boundResources().mayHaveImages())
        withImages_[memory.id()] = &memory;
}

RangeSet ShadowedAllocations::flush(TrackedMemory& memory, const RangeSet& ranges, const RangeSet& reported,
                                    const WriteSet& running) {
    RangeSet changed = ranges.empty() ? RangeSet() : memory.flush(ranges, running, recordSink_);
    memory.noteWritten(reported.within(memory.addresses()).shifted(-memory.addresses().begin), changed);
    if (memory.hasUnseenWrites()) withUnseenWrites_[memory.id()] = &memory;
    if (memory.hasDropped()) withDropped_[memory.id()] = &memory;
    return changed;
}

void ShadowedAllocations::flush(const WriteSet& running) {
    // By id, so that equal runs of a program give equal traces.
    Places written;
    RangeSet pages = mappings_.takeAllWritten(mappedAddresses_);
    const RangeSet reported = mappings_.takeReported();
    RangeSet mayBePinned = reported;
    for (const auto& [id, memory] : imports_) {
        written[id] = memory->takeWrittenImport();
        if (memory->isWatchedImport()) mayBePinned.add(written[id].shifted(memory->addresses().begin));
    }
    const RangeSet again = pinned_.update(mayBePinned);
    pages.add(again.intersection(mappedAddresses_));
    for (const auto& [id, memory] : imports_)
        written[id].add(again.within(memory->addresses()).shifted(-memory->addresses().begin));
    for (const Range& range : pages) {
        auto next = byEndAddress_.upper_bound(range.begin);
        for (; next != byEndAddress_.end() && next->second->addresses().begin < range.end; ++next) {
            const Range program = next->second->addresses();
            const Range part = range.clippedTo(program).shifted(-program.begin);
            if (next->second->mayNeedFlush(part, running)) written[next->second->id()].add(part);
            if (reported.overlaps(program)) written.try_emplace(next->second->id());
        }
    }
    RangeSet changed;
    for (const auto& [id, ranges] : written) {
        TrackedMemory& memory = *mapped_.at(id);
        const RangeSet blocks = flush(memory, ranges, reported, running);
        if (!memory.isImported()) changed.add(blocks.widenedTo(pageSize()).shifted(memory.addresses().begin));
    }
    mappings_.noteChanged(changed);
    unseenAllowance_.bytes =
        std::min(UnseenAllowance::most, unseenAllowance_.bytes + UnseenAllowance::perFlush);
    recordUnseenWrites(running);
}

void ShadowedAllocations::flush(TrackedMemory& memory, Range range, const WriteSet& running) {
    if (!mapped_.contains(memory.id()) || range.empty()) return;
    const uint64_t base = memory.addresses().begin;
    const Range addresses = range.widenedTo(pageSize()).shifted(base);
    RangeSet pages =
        memory.isImported() ? memory.takeWrittenImport().shifted(base) : mappings_.takeWritten(addresses);
    const RangeSet reported = mappings_.takeReported();
    pages.add(pinned_.updateWithin(addresses, memory.isWatchedImport() ? pages : reported));
    flush(memory, pages.shifted(-base), reported, running);
    recordUnseenWrites(running);
}

void ShadowedAllocations::recordUnseenWrites(const WriteSet& running) {
    std::erase_if(withUnseenWrites_, [&](const auto& one) {
        one.second->recordUnseenWrites(running, unseenAllowance_, recordSink_);
        return !one.second->hasUnseenWrites();
    });
}

template <class Visit>
void ShadowedAllocations::forEachReachedBy(const WriteSet& work, const ById& others, Visit visit) {
    for (const auto& [id, part] : work.parts) {
        if (TrackedMemory* memory = find(id)) visit(*memory, &part);
    }
    for (const auto& [id, memory] : hasOnlyImages(work) ? withImages_ : others) {
        if (!work.parts.contains(id)) visit(*memory, nullptr);
    }
}

std::map<ObjectId, HashPass::Part> ShadowedAllocations::toHashAfter(
    const WriteSet& batch, const std::function<HashingQueue&()>& queue) {
    std::map<ObjectId, HashPass::Part> parts;
    forEachReachedBy(batch, hashable_, [&](TrackedMemory& memory, const WriteSet::Part*) {
        if (!hashable_.contains(memory.id())) return;
        if (HashPass::Part part = memory.toHashAfter(batch, queue); !part.blocks.empty())
            parts[memory.id()] = std::move(part);
    });
    return parts;
}

void ShadowedAllocations::noteStarted(const WriteSet& batch) {
    if (batch.hashPass) batch.hashPass->mayHaveStarted = true;
    forEachReachedBy(batch, withDropped_, [&](TrackedMemory& memory, const WriteSet::Part* part) {
        if (part != nullptr) memory.noteStarted(*part);
        if (memory.hasDropped()) memory.keepReferenceCopy(memory.writableBy(batch));
    });
    if (!hasOnlyImages(batch))
        std::erase_if(withDropped_, [](const auto& one) { return !one.second->hasDropped(); });
}

void ShadowedAllocations::takeStale(TrackedMemory& memory, Places& stale) {
    if (RangeSet bytes = memory.takeStale(); !bytes.empty()) stale[memory.id()] = std::move(bytes);
    if (memory.hasUnchecked()) unchecked_.insert(memory.id());
    if (memory.hasUnseenWrites()) withUnseenWrites_[memory.id()] = &memory;
    if (memory.hasDropped()) withDropped_[memory.id()] = &memory;
}

Places ShadowedAllocations::takeStale(const WriteSet& work, const WriteSet& running) {
    std::set<ObjectId> hashed;
    for (const auto& batch : work.batches) {
        if (!batch->hashPass) continue;
        for (const auto& [id, part] : batch->hashPass->parts()) hashed.insert(id);
    }
    const ImplicitTargetCounts before = implicitCounts_;
    for (const ImplicitTarget target : allImplicitTargets)
        implicitCounts_[static_cast<size_t>(target)] += work.has(target) ? 1 : 0;
    // A check of unchanged bytes only shows whether replay writes too much, so the allocations take turns.
    size_t samples = recordSink_.observer != nullptr ? 16 : 0;
    Places stale;
    forEachReachedBy(work, shadowed_, [&](TrackedMemory& memory, const WriteSet::Part* part) {
        if (part == nullptr && memory.isKnownUnchanged()) {
            if (samples == 0 || memory.id() <= lastSampled_) return memory.skipImplicitWrites(implicitCounts_);
            --samples;
            lastSampled_ = memory.id();
        }
        if (part != nullptr) memory.markStale(*part, running);
        if (hashed.contains(memory.id())) {
            memory.markImplicitWritesStale(before);
            memory.markPossiblyStale(memory.possibleBy(work), changedBy(work, memory));
            memory.skipImplicitWrites(implicitCounts_);
        } else {
            if (part != nullptr) memory.markPossiblyStale(part->possible);
            if (memory.isMapped()) memory.markImplicitWritesStale(implicitCounts_);
        }
        takeStale(memory, stale);
    });
    if (samples != 0) lastSampled_ = {};
    return stale;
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
    return memory != nullptr ? memory->known(range) : Bytes();
}

RangeSet ShadowedAllocations::usedIn(ObjectId id, Range range) {
    constexpr uint64_t shortRange = 1 << 20;
    TrackedMemory* memory = find(id);
    if (memory == nullptr || range.size() <= shortRange) return RangeSet(range);
    if (!memory->isMapped()) memory->markImplicitWritesStale(implicitCounts_);
    return memory->usedIn(range);
}

}  // namespace bda::capture
