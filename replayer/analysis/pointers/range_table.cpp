#include "replayer/analysis/pointers/range_table.hpp"

namespace bda::replay {

RangeTable::RangeTable(std::vector<Range> ranges) : ranges_(std::move(ranges)) {
    if (!ranges_.empty()) hull_ = {ranges_.front().begin, ranges_.back().end};
    // With granules no larger than most distances between ranges, a value is in its granule's first range or
    // the next. They are made larger where large ranges would need too many hints.
    std::vector<uint64_t> distances{hull_.size()};
    for (size_t i = 1; i < ranges_.size(); ++i) distances.push_back(ranges_[i].end - ranges_[i - 1].end);
    const auto small = distances.begin() + static_cast<ptrdiff_t>(distances.size() / 32);
    std::ranges::nth_element(distances, small);
    shift_ = static_cast<unsigned>(std::bit_width(*small | 1)) - 1;
    uint64_t covered = 0;
    for (const Range& range : ranges_) covered += range.size();
    while (covered >> shift_ > 16 * ranges_.size()) ++shift_;

    // Two granules that share a hint cost a search each time, so there are hints to spare.
    hints_.resize(
        std::bit_ceil(std::min(hull_.size() >> shift_, 16 * ((covered >> shift_) + 2 * ranges_.size())) + 2));
    mask_ = hints_.size() - 1;
    for (size_t i = ranges_.size(); i-- > 0;) {
        if (ranges_[i].empty()) continue;
        const uint64_t first = ranges_[i].begin >> shift_;
        const uint64_t count = ((ranges_[i].end - 1) >> shift_) - first + 1;
        for (uint64_t granule = first; granule != first + count; ++granule)
            hints_[granule & mask_] = static_cast<uint32_t>(i);
    }
    ranges_.insert(ranges_.end(), 2, {UINT64_MAX, UINT64_MAX});
}

uint32_t RangeTable::search(uint64_t value, uint32_t hint) const {
    constexpr size_t fewSteps = 8;
    for (size_t i = hint; i < std::min(hint + fewSteps, ranges_.size()) && ranges_[i].begin <= value; ++i) {
        if (value < ranges_[i].end) return static_cast<uint32_t>(i);
    }
    const auto next = std::ranges::upper_bound(ranges_, value, {}, &Range::end);
    return next != ranges_.end() && next->begin <= value ? static_cast<uint32_t>(next - ranges_.begin()) : none;
}

}  // namespace bda::replay
