// Finds the 64-bit values in a block of bytes that lie within given address ranges.
#pragma once

#include "common/bytes.hpp"
#include "common/range_set.hpp"

namespace bda::replay {

/// Sorted ranges that do not overlap, with a look-up that mostly takes one step.
class RangeTable {
public:
    static constexpr uint32_t none = UINT32_MAX;

    explicit RangeTable(std::vector<Range> ranges = {});

    /// The index of the range that holds `value`, or `none`.
    [[nodiscard]] uint32_t find(uint64_t value) const {
        const uint32_t hint = hints_[(value >> shift_) & mask_];
        const uint32_t index = hint + (value >= ranges_[hint].end ? 1 : 0);
        return value - ranges_[index].begin < ranges_[index].size() ? index : search(value, index);
    }

    [[nodiscard]] Range hull() const { return hull_; }

private:
    [[nodiscard]] uint32_t search(uint64_t value, uint32_t hint) const;

    std::vector<Range> ranges_;  // and two empty ones at the end
    std::vector<uint32_t> hints_;
    uint64_t mask_ = 0;
    unsigned shift_ = 0;
    Range hull_;
};

enum class ScanPath : uint8_t { Fastest, Portable };

/// Appends the offsets, all multiples of 4, at which `bytes` holds a value in the table. `base` is added to
/// each.
void scanForPointers(Bytes bytes, const RangeTable& table, uint64_t base, std::vector<uint64_t>& offsets,
                     ScanPath path = ScanPath::Fastest);

}  // namespace bda::replay
