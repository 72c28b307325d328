#include "capture-layer/memory/ordered_read_back.hpp"

namespace bda::capture {
namespace {

void addTo(Places& places, const Places& more) {
    for (const auto& [id, ranges] : more) places[id].add(ranges);
}

/// In the 8-byte units that are published at once.
size_t changedWords(Bytes now, Bytes before) {
    size_t count = 0;
    for (size_t at = 0; at < now.size(); at += 8)
        count += std::memcmp(&now[at], &before[at], std::min<size_t>(8, now.size() - at)) != 0 ? 1 : 0;
    return count;
}

}  // namespace

template <class Visit>
void OrderedReadBack::forEachMapped(const Places& places, Visit visit) const {
    for (const auto& [id, ranges] : places) {
        const auto found = memory_.mapped().find(id);
        if (found != memory_.mapped().end()) visit(*found->second, ranges);
    }
}

void OrderedReadBack::merge(const Places& places) const {
    forEachMapped(places, [](TrackedMemory& memory, const RangeSet& ranges) { memory.readBack(ranges); });
}

bool OrderedReadBack::findsChange(const Places& places) const {
    bool found = false;
    forEachMapped(places, [&](TrackedMemory& memory, const RangeSet& ranges) {
        if (!found) memory.forEachChange(ranges, [&](Range, Bytes) { return !(found = true); });
    });
    return found;
}

void OrderedReadBack::readBack(Places stale) {
    Places shared;
    forEachMapped(work_.running().batches.empty() ? Places() : stale,
                  [&](TrackedMemory& memory, const RangeSet& ranges) {
                      // Bytes are read back in eights.
                      RangeSet both = memory.writableBy(work_.running(), ranges.widenedTo(8)).widenedTo(8);
                      if (!both.empty()) shared[memory.id()] = std::move(both);
                  });
    for (const auto& [id, ranges] : shared) stale[id].remove(ranges);
    merge(stale);
    if (findsChange(shared)) readBackRunning(std::move(shared));
}

bool OrderedReadBack::examine(const Places& places) {
    constexpr size_t longestFlags = 16;
    constexpr size_t mostOfEachKind = 128;
    const std::vector<Change> earlier = std::exchange(changes_, {});
    std::array<size_t, 2> counts{};
    bool bulkHasGrown = false;
    forEachMapped(places, [&](TrackedMemory& memory, const RangeSet& ranges) {
        const auto polled = polled_.find(memory.id());
        RangeSet more;
        const auto known = bulk_.find(memory.id());
        memory.forEachChange(
            known != bulk_.end() ? ranges.without(known->second) : ranges, [&](Range piece, Bytes bytes) {
                const size_t changed = changedWords(bytes, memory.referenceCopy(piece));
                const bool isPolled = polled != polled_.end() && polled->second.overlaps(piece);
                if ((isPolled || changed <= longestFlags) && counts[isPolled ? 1 : 0]++ < mostOfEachKind) {
                    changes_.push_back({&memory, piece, {bytes.begin(), bytes.end()}, changed, isPolled});
                } else {
                    more.add(piece);
                }
                return true;
            });
        if (!more.empty()) bulk_[memory.id()].add(more);
        bulkHasGrown |= !more.empty();
    });
    return bulkHasGrown || changes_ != earlier;
}

void OrderedReadBack::readBackRunning(Places stale, const std::function<void(const Change&)>& announce) {
    const auto takeMore = [&] { addTo(stale, memory_.takeStale(work_.takeRunning(), work_.running())); };
    // The bulk is read while the device runs on, and may then hold a new flag. Another round gets its data.
    for (int round = 0; round < 3 && (round == 0 || !bulk_.empty()); ++round, stale.clear()) {
        bulk_.clear();
        changes_.clear();
        addTo(stale, polled_);
        // The device may write one page just after it was read, and then set a flag in another.
        bool isStable = false;
        for (int tries = 0; tries < 4 && !isStable; ++tries) {
            takeMore();
            isStable = !examine(stale);
        }
        if (!isStable) {
            // Whatever the copies announce has been written by now.
            takeMore();
            bulk_ = stale;
            for (const Change& change : changes_) bulk_[change.memory->id()].remove(change.piece);
        }
        for (const Change& change : changes_) {
            if (change.isPolled && announce) announce(change);
            if (!isStable) change.memory->markStale(RangeSet(change.piece));
        }
        merge(bulk_);
        publishChanges();
    }
}

/// With userfaultfd, accesses to the polled pages wait, so the program sees all change at once. Otherwise only
/// the order protects it. Non-coherent pages go last: reading data from them takes a call to
/// vkInvalidateMappedMemoryRanges, which waits for this. Within each kind the least changed piece goes last, as
/// it is the likeliest to hold the flag.
void OrderedReadBack::publishChanges() {
    std::ranges::sort(changes_, std::greater(), [](const Change& change) {
        return std::tuple(change.memory->isCoherent(), !change.isPolled, change.changedWords);
    });
    std::vector<const Change*> blocked;
    blocked.reserve(changes_.size());
    const bool isOneWord = changes_.size() == 1 && changes_[0].changedWords == 1;
    const std::exception_ptr failure = failureOf([&] {
        for (const Change& change : changes_) {
            if (change.isPolled && !isOneWord && change.memory->blockPage(change.piece))
                blocked.push_back(&change);
        }
        for (const Change& change : changes_) change.memory->publish(change.piece, change.bytes);
    });
    for (const Change* change : blocked) change->memory->unblockPage(change->piece);
    if (failure) std::rethrow_exception(failure);
}

}  // namespace bda::capture
