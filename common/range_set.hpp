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
    bool operator==(const Range&) const = default;
};

/// Sorted ranges that neither overlap nor touch.
class RangeSet {
public:
    RangeSet() = default;
    explicit RangeSet(Range range) { add(range); }

    void add(Range range);
    [[nodiscard]] bool contains(uint64_t value) const;
    [[nodiscard]] RangeSet intersection(const RangeSet& other) const;
    [[nodiscard]] RangeSet without(const RangeSet& other) const;

    /// From the first value to the last; the set must not be empty.
    [[nodiscard]] Range hull() const { return {ranges_.front().begin, ranges_.back().end}; }
    [[nodiscard]] bool empty() const { return ranges_.empty(); }
    [[nodiscard]] auto begin() const { return ranges_.begin(); }
    [[nodiscard]] auto end() const { return ranges_.end(); }

private:
    std::vector<Range> ranges_;
};

}  // namespace bda
