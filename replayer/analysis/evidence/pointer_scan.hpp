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

    /// The first step of a look-up. A loop that has this copy of its own keeps it in registers.
    struct Guesser {
        const Range* ranges;
        const uint32_t* hints;
        uint64_t mask;
        unsigned shift;

        [[nodiscard]] size_t guess(uint64_t value) const {
            const size_t hint = hints[(value >> shift) & mask];
            return hint + (value >= ranges[hint].end ? 1 : 0);
        }
        [[nodiscard]] bool holds(size_t index, uint64_t value) const {
            return value >= ranges[index].begin && value < ranges[index].end;
        }
    };
    [[nodiscard]] Guesser guesser() const { return {ranges_.data(), hints_.data(), mask_, shift_}; }

    /// The index of the range that holds `value`, or `none`.
    [[nodiscard]] uint32_t find(uint64_t value) const {
        const auto index = static_cast<uint32_t>(guesser().guess(value));
        return guesser().holds(index, value) ? index : search(value, index);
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
