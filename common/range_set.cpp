#include "common/range_set.hpp"

namespace bda {

void RangeSet::add(Range range) {
    if (range.empty()) return;
    if (ranges_.empty() || range.begin > ranges_.back().end) return ranges_.push_back(range);
    const auto first = std::ranges::lower_bound(ranges_, range.begin, {}, &Range::end);
    auto last = first;
    for (; last != ranges_.end() && last->begin <= range.end; ++last) {
        range = {std::min(range.begin, last->begin), std::max(range.end, last->end)};
    }
    ranges_.insert(ranges_.erase(first, last), range);
}

bool RangeSet::contains(uint64_t value) const {
    const auto found = std::ranges::upper_bound(ranges_, value, {}, &Range::end);
    return found != ranges_.end() && found->begin <= value;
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

}  // namespace bda
