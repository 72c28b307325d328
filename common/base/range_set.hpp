// Sets of half-open integer ranges.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace bda {

struct Range {
    uint64_t begin = 0;
    uint64_t end = 0;

    [[nodiscard]] uint64_t size() const { return end - begin; }
    [[nodiscard]] bool empty() const { return end <= begin; }
    [[nodiscard]] Range clippedTo(Range other) const {
        return {std::max(begin, other.begin), std::min(end, other.end)};
    }
    /// Wraps around, so that the distance may be the difference of any two numbers.
    [[nodiscard]] Range shifted(uint64_t distance) const { return {begin + distance, end + distance}; }
    /// The range rounded outwards, or inwards, to multiples of `unit`, which is a power of two.
    [[nodiscard]] Range widenedTo(uint64_t unit) const { return {begin & -unit, (end + unit - 1) & -unit}; }
    [[nodiscard]] Range narrowedTo(uint64_t unit) const { return {(begin + unit - 1) & -unit, end & -unit}; }
    bool operator==(const Range&) const = default;
};

/// Sorted ranges that neither overlap nor touch.
class RangeSet {
public:
    RangeSet() = default;
    explicit RangeSet(Range range) { add(range); }

    void add(Range range);
    void add(const RangeSet& other);
    void remove(Range range);
    void remove(const RangeSet& other);

    [[nodiscard]] bool contains(uint64_t value) const { return overlaps({value, value + 1}); }
    [[nodiscard]] bool overlaps(Range range) const;
    [[nodiscard]] bool covers(Range range) const;
    [[nodiscard]] RangeSet within(Range range) const;
    [[nodiscard]] RangeSet intersection(const RangeSet& other) const;
    [[nodiscard]] RangeSet without(const RangeSet& other) const;
    [[nodiscard]] RangeSet shifted(uint64_t distance) const;
    [[nodiscard]] RangeSet widenedTo(uint64_t unit) const;
    [[nodiscard]] RangeSet narrowedTo(uint64_t unit) const;

    /// From the first value to the last; the set must not be empty.
    [[nodiscard]] Range hull() const { return {ranges_.front().begin, ranges_.back().end}; }
    [[nodiscard]] uint64_t valueCount() const;
    [[nodiscard]] size_t rangeCount() const { return ranges_.size(); }
    [[nodiscard]] bool empty() const { return ranges_.empty(); }
    [[nodiscard]] auto begin() const { return ranges_.begin(); }
    [[nodiscard]] auto end() const { return ranges_.end(); }
    bool operator==(const RangeSet&) const = default;

private:
    std::vector<Range> ranges_;
};

/// Calls `visit` with each piece of `range` that lies within one unit.
template <class Visit>
void forEachPiece(Range range, uint64_t unit, Visit visit) {
    while (!range.empty()) {
        const Range piece{range.begin, std::min(range.end, range.begin - range.begin % unit + unit)};
        visit(piece);
        range.begin = piece.end;
    }
}

}  // namespace bda
