// Which of many address ranges a value lies in.
#pragma once

#include "common/base/bytes.hpp"
#include "common/base/lazy_zeroes.hpp"
#include "common/base/range_set.hpp"

namespace bda::replay {

/// Sorted ranges that do not overlap, with a look-up that mostly takes one step.
class RangeTable {
public:
    static constexpr uint32_t none = UINT32_MAX;

    explicit RangeTable(std::vector<Range> ranges = {});

    /// The index of the range that holds `value`, or `none`.
    [[nodiscard]] uint32_t find(uint64_t value) const {
        uint32_t index = hints_[(value >> shift_) & mask_];
        index += value >= ranges_[index].end ? 1 : 0;
        return value >= ranges_[index].begin && value < ranges_[index].end ? index : search(value, index);
    }

    Range operator[](uint32_t index) const { return ranges_[index]; }
    [[nodiscard]] Range hull() const { return hull_; }

private:
    friend class RangeCache;
    friend class RangeSieve;

    [[nodiscard]] uint32_t search(uint64_t value, uint32_t hint) const;

    std::vector<Range> ranges_;    // and two empty ones at the end
    std::vector<uint32_t> hints_;  // by granule
    uint64_t mask_ = 0;
    unsigned shift_ = 0;
    Range hull_;
};

/// For values that come by the million. Each granule of a table keeps the range that was last found in it, with
/// a note of the user's. A look-up is then one load, where the table needs a chain of three.
class RangeCache {
public:
    explicit RangeCache(const RangeTable& table);

    void keep(uint64_t value, Range range, uint64_t note = 0) {
        slots_.data<Slot>()[(value >> shift_) & mask_] = {range.begin, range.size(), note};
    }

    /// Goes through values that lie side by side, each less `back`, until one is in no kept range or
    /// `accept(offset, note)` is false. Returns the offset at which it stopped.
    template <class Accept>
    [[nodiscard, gnu::always_inline]] size_t leading(Bytes values, uint64_t back, Accept accept) const {
        // Copies, which stay in registers whatever `accept` writes to.
        const Slot* slots = slots_.data<Slot>();
        const uint64_t mask = mask_;
        const unsigned shift = shift_;
        const auto takes = [&](size_t at) {
            const uint64_t value = load<uint64_t>(&values[at]) - back;
            const Slot& slot = slots[(value >> shift) & mask];
            return value - slot.begin < slot.size && accept(at, slot.note);
        };
        constexpr size_t line = 64;
        size_t at = 0;
        for (; at + line <= values.size(); at += line) {
            prefetchPast(&values[at], 2048);
#pragma GCC unroll 8
            for (size_t next = 0; next < line; next += 8) {
                if (!takes(at + next)) [[unlikely]]
                    return at + next;
            }
        }
        while (at + 8 <= values.size() && takes(at)) at += 8;
        return at;
    }

private:
    struct Slot {
        uint64_t begin;
        uint64_t size;
        uint64_t note;
    };
    static constexpr uint64_t mostSlots = 1 << 18;

    uint64_t mask_;
    unsigned shift_;
    LazyZeroes slots_;
};

/// Rules out, faster still, that values lie in some chosen ranges. It knows only their granules, in a byte
/// each.
class RangeSieve {
public:
    explicit RangeSieve(const RangeTable& table) : shift_(table.shift_), chosen_(table.mask_ + 1) {}

    /// It must not be empty, nor much longer than one of the table's.
    void choose(Range range);
    /// Of values that lie side by side.
    [[nodiscard]] bool mayHoldAny(Bytes values) const;

private:
    unsigned shift_;
    std::vector<uint8_t> chosen_;
};

}  // namespace bda::replay
