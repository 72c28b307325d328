#include "common/base/range_set.hpp"

#include <array>

namespace bda {
namespace {

/// Up to this many ranges are added or removed one by one, which avoids a pass over the whole of a large set.
constexpr size_t few = 8;

template <class Change>
RangeSet eachChanged(const RangeSet& ranges, Change change) {
    RangeSet result;
    for (const Range& range : ranges) result.add(change(range));
    return result;
}

}  // namespace

void RangeSet::add(Range range) {
    if (range.empty()) return;
    if (ranges_.empty() || range.begin > ranges_.back().end) return ranges_.push_back(range);
    if (range.begin >= ranges_.back().begin) {
        ranges_.back().end = std::max(ranges_.back().end, range.end);
        return;
    }
    const auto first = std::ranges::lower_bound(ranges_, range.begin, {}, &Range::end);
    auto last = first;
    for (; last != ranges_.end() && last->begin <= range.end; ++last) {
        range = {std::min(range.begin, last->begin), std::max(range.end, last->end)};
    }
    if (first == last) return void(ranges_.insert(first, range));
    *first = range;
    ranges_.erase(first + 1, last);
}

void RangeSet::add(const RangeSet& other) {
    if (other.ranges_.size() <= few) {
        for (const Range& range : other) add(range);
        return;
    }
    std::vector<Range> both(ranges_.size() + other.ranges_.size());
    std::ranges::merge(ranges_, other.ranges_, both.begin(), {}, &Range::begin, &Range::begin);
    ranges_.clear();
    for (const Range& range : both) add(range);
}

void RangeSet::remove(Range range) {
    if (!overlaps(range)) return;
    const auto first = std::ranges::upper_bound(ranges_, range.begin, {}, &Range::end);
    const auto last = std::ranges::lower_bound(ranges_, range.end, {}, &Range::begin);
    const std::array rests{Range{first->begin, range.begin}, Range{range.end, std::prev(last)->end}};
    ranges_.erase(first, last);
    for (const Range& rest : rests) add(rest);
}

void RangeSet::remove(const RangeSet& other) {
    if (other.ranges_.size() > few) {
        *this = without(other);
        return;
    }
    for (const Range& range : other) remove(range);
}

bool RangeSet::overlaps(Range range) const {
    const auto found = std::ranges::upper_bound(ranges_, range.begin, {}, &Range::end);
    return found != ranges_.end() && found->begin < range.end && !range.empty();
}

bool RangeSet::covers(Range range) const {
    const auto found = std::ranges::upper_bound(ranges_, range.begin, {}, &Range::end);
    return range.empty() || (found != ranges_.end() && found->clippedTo(range) == range);
}

RangeSet RangeSet::within(Range range) const {
    RangeSet result;
    auto met = std::ranges::upper_bound(ranges_, range.begin, {}, &Range::end);
    for (; met != ranges_.end() && met->begin < range.end; ++met) result.add(met->clippedTo(range));
    return result;
}

RangeSet RangeSet::intersection(const RangeSet& other) const {
    RangeSet result;
    const bool fewer = ranges_.size() <= other.ranges_.size();
    const std::vector<Range>& searched = fewer ? other.ranges_ : ranges_;
    for (const Range& range : fewer ? ranges_ : other.ranges_) {
        auto met = std::ranges::upper_bound(searched, range.begin, {}, &Range::end);
        for (; met != searched.end() && met->begin < range.end; ++met) result.add(met->clippedTo(range));
    }
    return result;
}

RangeSet RangeSet::without(const RangeSet& other) const {
    RangeSet result;
    for (Range rest : ranges_) {
        auto cut = std::ranges::upper_bound(other.ranges_, rest.begin, {}, &Range::end);
        for (; cut != other.end() && cut->begin < rest.end; ++cut) {
            result.add({rest.begin, cut->begin});
            rest.begin = cut->end;
        }
        result.add(rest);
    }
    return result;
}

RangeSet RangeSet::shifted(uint64_t distance) const {
    return eachChanged(*this, [&](Range range) { return range.shifted(distance); });
}

RangeSet RangeSet::widenedTo(uint64_t unit) const {
    return eachChanged(*this, [&](Range range) { return range.widenedTo(unit); });
}

RangeSet RangeSet::narrowedTo(uint64_t unit) const {
    return eachChanged(*this, [&](Range range) { return range.narrowedTo(unit); });
}

uint64_t RangeSet::valueCount() const {
    uint64_t count = 0;
    for (const Range& range : ranges_) count += range.size();
    return count;
}

}  // namespace bda
