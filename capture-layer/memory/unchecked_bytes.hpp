// For --checks: the bytes of one allocation that work may have written, and that no check has covered since.
#pragma once

#include "common/base/bytes.hpp"
#include "common/base/range_set.hpp"
#include "format/schema/ids.hpp"
#include "generated/trace_generated.h"

namespace bda::capture {

/// Is told of the host's and the device's writes to host-visible memory, in trace order.
class MemoryObserver {
public:
    virtual ~MemoryObserver() = default;
    virtual void hostWrote(ObjectId memory, Range bytes) = 0;
    /// The program can now read these ranges of `all`, and no work that is running can write them.
    virtual void deviceWrote(ObjectId memory, Bytes all, const RangeSet& ranges) = 0;
    /// `size` bytes that the program can read go unchecked for now.
    virtual void missed(ObjectId memory, uint64_t size, fb::Standing reason) = 0;
};

/// A shader can often write far more than it does. Bytes that were certainly written are always checked; this
/// limits how many of the others each round checks.
struct CheckAllowance {
    uint64_t ofShortRanges = 4 << 20;
    uint64_t ofLongRanges = 256 << 10;
};

class UncheckedBytes {
public:
    void addCertain(const RangeSet& bytes) { certain_.add(bytes); }
    void addPossible(const RangeSet& bytes) { possible_.add(bytes); }
    [[nodiscard]] const RangeSet& possible() const { return possible_; }
    [[nodiscard]] bool anyIn(Range bytes) const {
        return certain_.overlaps(bytes) || possible_.overlaps(bytes);
    }

    /// How many of `bytes` work has certainly written.
    [[nodiscard]] uint64_t certainAmong(const RangeSet& bytes) const {
        return certain_.intersection(bytes).valueCount();
    }

    [[nodiscard]] uint64_t countAmong(const RangeSet& bytes) const {
        return certainAmong(bytes) + possible_.intersection(bytes).without(certain_).valueCount();
    }

    /// Removes and returns the bytes of `visible` to check in this round.
    RangeSet take(const RangeSet& visible, const RangeSet& changed, CheckAllowance& allowance) {
        constexpr uint64_t leastCost = 4096;
        RangeSet taken = certain_;
        taken.add(changed);
        for (const Range& range : possible_.intersection(visible)) {
            if (const uint64_t cost = std::max(range.size(), leastCost); cost <= allowance.ofShortRanges) {
                allowance.ofShortRanges -= cost;
                taken.add(range);
            } else if (range.end > cursor_ && allowance.ofLongRanges != 0) {
                const Range slice =
                    range.clippedTo(Range{0, allowance.ofLongRanges}.shifted(std::max(range.begin, cursor_)));
                allowance.ofLongRanges -= slice.size();
                cursor_ = slice.end;
                taken.add(slice);
            }
        }
        if (allowance.ofLongRanges != 0) cursor_ = 0;
        taken = taken.intersection(visible);
        certain_.remove(taken);
        possible_.remove(taken);
        return taken;
    }

private:
    RangeSet certain_;
    RangeSet possible_;
    uint64_t cursor_ = 0;
};

}  // namespace bda::capture
