// Which of many address ranges a value lies in.
#pragma once

#include "common/base/bytes.hpp"
#include "common/base/range_set.hpp"

namespace bda::replay {

/// Sorted ranges that do not overlap, with a look-up that mostly takes one step.
class RangeTable {
public:
    static constexpr uint32_t none = UINT32_MAX;

    explicit RangeTable(std::vector<Range> ranges = {});

    /// The index of the range that holds `value`, or `none`.
    [[nodiscard, gnu::always_inline]] uint32_t find(uint64_t value) const {
        uint32_t index = hints_[(value >> shift_) & mask_];
        index += value >= ranges_[index].end ? 1 : 0;
        return value >= ranges_[index].begin && value < ranges_[index].end ? index : search(value, index);
    }

    Range operator[](uint32_t index) const { return ranges_[index]; }
    [[nodiscard]] Range hull() const { return hull_; }

private:
    [[nodiscard]] uint32_t search(uint64_t value, uint32_t hint) const;

    std::vector<Range> ranges_;    // and two empty ones at the end
    std::vector<uint32_t> hints_;  // by granule
    uint64_t mask_ = 0;
    unsigned shift_ = 0;
    Range hull_;
};

}  // namespace bda::replay
