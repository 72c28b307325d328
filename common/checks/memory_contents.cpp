#include "common/checks/memory_contents.hpp"

#include "common/checks/checks.hpp"

namespace bda {

using fb::Standing;

const MemoryContents::Allocation& MemoryContents::at(ObjectId memory) const {
    static const auto* const untouched = new Allocation;
    const auto found = allocations_.find(memory);
    return found != allocations_.end() ? found->second : *untouched;
}

/// With those of the buffers that hold descriptors, whoever has written them.
std::vector<std::pair<Range, MemoryContents::Mark>> MemoryContents::marksIn(const Allocation& allocation,
                                                                            Range range) {
    std::vector<std::pair<Range, Mark>> found;
    const auto addUpTo = [&](uint64_t end) {
        if (range.begin < end)
            allocation.marks.forEach({range.begin, end},
                                     [&](Range part, const Mark& mark) { found.emplace_back(part, mark); });
    };
    for (const Range& descriptors : allocation.descriptors.within(range)) {
        addUpTo(descriptors.begin);
        found.emplace_back(descriptors, Mark{Standing::Descriptors});
        range.begin = descriptors.end;
    }
    addUpTo(range.end);
    return found;
}

void MemoryContents::addLinear(const MemoryPlace& place, Use use) {
    Allocation& allocation = allocations_[place.memory];
    // The newcomer may fill these with a shader, which nothing here would learn of.
    for (const Range& vacant : RangeSet(place.bytes).without(allocation.linear.within(place.bytes))) {
        for (const auto& [range, mark] : marksIn(allocation, vacant)) {
            if (!isHashed(mark.standing)) allocation.marks.assign(range, {Standing::Uncertain});
        }
    }
    allocation.linear.add(place.bytes);
    if (use == Use::Descriptors) allocation.descriptors.add(place.bytes);
}

void MemoryContents::removeLinear(const MemoryPlace& place, Use use) {
    Allocation& allocation = allocations_[place.memory];
    allocation.linear.remove(place.bytes);
    allocation.linearUntil.assign(place.bytes, ++ended_);
    if (use != Use::Descriptors) return;
    allocation.descriptors.remove(place.bytes);
    write(place, Standing::Descriptors);
}

void MemoryContents::restore(const MemoryPlace& place) {
    Allocation& allocation = allocations_[place.memory];
    allocation.linearUntil.assign(place.bytes, ended_);
    for (const auto& [range, mark] : marksIn(allocation, place.bytes)) {
        if (mark.image != ObjectId::Null) allocation.marks.erase(range);
    }
}

void MemoryContents::write(const MemoryPlace& place, Standing standing) {
    const auto found = allocations_.find(place.memory);
    if (found == allocations_.end()) return;
    IntervalMap<Mark>& marks = found->second.marks;
    standing == Standing::Exact ? marks.erase(place.bytes) : marks.assign(place.bytes, {standing});
}

void MemoryContents::writeFront(const MemoryPlace& place, Standing standing) {
    RangeSet unknown(place.bytes);
    at(place.memory).marks.forEach(place.bytes, [&](Range part, const Mark& mark) {
        // A build marks its bytes anew, or observe() would take what an update changes for results.
        const bool isStructure = mark.standing == Standing::Structures && standing != Standing::Structures;
        if (mark.image != ObjectId::Null || isStructure) unknown.remove(part);
    });
    unknown.add(place.part(0, 1).bytes);
    for (const Range& range : unknown) write({place.memory, range}, standing);
}

void MemoryContents::copy(const MemoryPlace& from, const MemoryPlace& to) {
    const auto marks = marksIn(at(from.memory), from.bytes);
    write(to, Standing::Exact);
    for (const auto& [range, mark] : marks)
        write(to.part(range.begin - from.bytes.begin, range.size()), mark.standing);
}

void MemoryContents::observe(ObjectId memory, Bytes all, const RangeSet& ranges) {
    constexpr uint64_t longestKept = 1 << 20;
    constexpr uint64_t word = 4;
    IntervalMap<Mark>& marks = allocations_[memory].marks;
    for (const Range& range : ranges) {
        for (auto& [part, mark] : marksIn(at(memory), range)) {
            if (mark.standing < Standing::QueryResults || mark.standing > Standing::Scratch ||
                part.size() > longestKept)
                continue;
            if (!mark.seen) {
                marks.assign(part,
                             {mark.standing,
                              {},
                              std::make_shared<std::vector<uint8_t>>(&all[part.begin], all.data() + part.end),
                              part.begin});
                continue;
            }
            RangeSet changed;
            for (uint64_t at = alignUp(part.begin, word); at + word <= part.end; at += word) {
                if (load<uint32_t>(&all[at]) != load<uint32_t>(&(*mark.seen)[at - mark.seenAt]))
                    changed.add({at, at + word});
            }
            for (const Range& result : changed) marks.erase(result);
        }
    }
}

Standing MemoryContents::standingOf(const MemoryPlace& place) const {
    Standing worst = Standing::Exact;
    for (const auto& [range, mark] : marksIn(at(place.memory), place.bytes))
        worst = std::max(worst, mark.standing);
    return worst;
}

std::optional<Standing> MemoryContents::claim(const MemoryPlace& place, ObjectId image) {
    if (isClaimed(place, image)) return {};
    Standing before = wasLinear(place, 0) ? Standing::SameDriver : Standing::Exact;
    Allocation& allocation = allocations_[place.memory];
    for (const auto& [range, mark] : marksIn(allocation, place.bytes))
        before = std::max(before, std::min(mark.standing, Standing::Uncertain));
    allocation.marks.assign(place.bytes, {std::max(before, Standing::SameDriver), image});
    return before;
}

bool MemoryContents::isClaimed(const MemoryPlace& place, ObjectId image) const {
    uint64_t held = 0;
    at(place.memory).marks.forEach(place.bytes, [&](Range part, const Mark& mark) {
        held += mark.image == image ? part.size() : 0;
    });
    return held == place.bytes.size();
}

bool MemoryContents::wasLinear(const MemoryPlace& place, uint64_t since) const {
    return !at(place.memory).linear.within(place.bytes).empty() || !linearUntilAfter(place, since).empty();
}

RangeSet MemoryContents::linearUntilAfter(const MemoryPlace& place, uint64_t since) const {
    RangeSet found;
    at(place.memory).linearUntil.forEach(place.bytes, [&](Range part, uint64_t until) {
        if (until > since) found.add(part);
    });
    return found;
}

std::vector<fb::Piece> MemoryContents::piecesOf(ObjectId memory, const RangeSet& ranges) const {
    const Allocation& allocation = at(memory);
    std::vector<fb::Piece> pieces;
    const auto add = [&](Range range, Standing standing) {
        if (range.empty()) return;
        if (!pieces.empty() && rangeOf(pieces.back()).end == range.begin &&
            pieces.back().standing() == standing) {
            range.begin = pieces.back().offset();
            pieces.pop_back();
        }
        pieces.emplace_back(range.begin, range.size(), standing);
    };
    for (const Range& range : ranges) {
        RangeSet linear;
        allocation.linearUntil.forEach(range, [&](Range part, uint64_t) { linear.add(part); });
        allocation.marks.forEach(range, [&](Range part, const Mark& mark) {
            if (mark.image != ObjectId::Null) linear.remove(part);
        });
        linear.add(allocation.linear.within(range));
        for (Range rest : linear) {
            for (const auto& [part, mark] : marksIn(allocation, rest)) {
                add({rest.begin, part.begin}, Standing::Exact);
                add(part, mark.standing);
                rest.begin = part.end;
            }
            add(rest, Standing::Exact);
        }
    }
    return pieces;
}

}  // namespace bda
