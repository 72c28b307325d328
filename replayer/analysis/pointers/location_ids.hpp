// The id of the candidate that starts at each word of an allocation. Where a table of pointers has been written
// in one piece, its ids count up, and all of them are kept as one number.
#pragma once

#include "common/base/bitmap.hpp"
#include "common/base/interval_map.hpp"
#include "replayer/analysis/pointers/candidates.hpp"

namespace bda::replay {

class LocationIds {
public:
    explicit LocationIds(uint64_t words) : half_(words / 2 + 1), isSingle_(2 * half_) {}

    /// A candidate must start at that word.
    CandidateId operator[](uint64_t word) const { return static_cast<CandidateId>(leading(word, 1).begin); }

    void set(uint64_t word, CandidateId id) { setRow(word, id, 1); }
    /// For `count` words, of which each is two after the last. The words between keep their ids.
    void setRow(uint64_t word, CandidateId first, uint64_t count);
    /// The ids of the longest front of such a row in which they count up.
    [[nodiscard]] Range leading(uint64_t word, uint64_t count) const;

private:
    /// The even words have the first places and the odd ones the rest, so that a row's places have no gaps.
    [[nodiscard]] uint64_t placeOf(uint64_t word) const { return word % 2 * half_ + word / 2; }
    /// The ids of some front of these places in which they count up.
    [[nodiscard]] Range idsAtFront(Range places) const;
    void closeRow();

    uint64_t half_;
    // An id is in the first of these three that has its place. A shift leads from a place to its id.
    /// What was set last, and may yet grow.
    Range open_;
    uint64_t openShift_ = 0;
    /// Those of short rows, which would otherwise cut the long ones to pieces.
    Bitmap isSingle_;
    LazyZeroes singles_;
    IntervalMap<uint64_t> shifts_;
};

}  // namespace bda::replay
