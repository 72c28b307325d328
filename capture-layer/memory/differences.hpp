// Finds the runs of bytes in which two spans differ. It is a template so that whatever is done with a run
// happens in the same loop: each further pass over many short runs costs as much as finding them.
#pragma once

#include <array>
#include <functional>

#include "common/base/bytes.hpp"
#include "common/base/range_set.hpp"

namespace bda::capture {

/// The bytes that one mask covers. A bit is set if its byte differs.
inline constexpr size_t maskWidth = 64;

/// Fills as many masks as the spans cover. Bit i of the result is set if mask i is not 0.
uint64_t takeMasks(Bytes left, Bytes right, std::span<uint64_t, 64> masks);

inline bool hasRunOver8(uint64_t bits) {
    for (const int step : {1, 2, 4, 1}) bits &= bits >> step;
    return bits != 0;
}

/// Calls `visit` with each range in which two equally long spans differ, and lets it modify that range. Ranges
/// that are at most `bridge` bytes apart are joined. `adjust` may add bits to each mask that is not 0.
template <class Visit, class Adjust = std::identity>
[[gnu::always_inline]] inline void forEachDifference(Bytes left, Bytes right, size_t bridge, Visit visit,
                                                     Adjust adjust = {}) {
    Range open;
    std::array<uint64_t, 64> masks;  // NOLINT(*-member-init): filled before each use
    for (size_t start = 0; start < left.size(); start += masks.size() * maskWidth) {
        // Many masks are taken at once, so that no mispredicted branch holds up the loads.
        uint64_t changed = takeMasks(left.subspan(start), right.subspan(start), masks);
        for (; changed != 0; changed &= changed - 1) {
            const size_t number = static_cast<unsigned>(__builtin_ctzll(changed));
            const size_t line = start + number * maskWidth;
            uint64_t mask = adjust(masks[number]);
            do {
                const size_t begin = line + static_cast<unsigned>(__builtin_ctzll(mask));
                if (begin - open.end > bridge || open.empty()) {
                    if (!open.empty()) visit(open);
                    open.begin = begin;
                }
                // The lowest run of ones turns into the bit above it.
                const uint64_t carried = mask + (mask & -mask);
                // The second case is typical of arrays of pointers or floats, whose high bytes do not change.
                if ((mask & carried) == 0 || (bridge >= 8 && !hasRunOver8(~mask))) {
                    open.end = line + maskWidth - static_cast<unsigned>(__builtin_clzll(mask));
                    break;
                }
                open.end = line + static_cast<unsigned>(__builtin_ctzll(carried));
                mask &= carried;
            } while (mask != 0);
        }
    }
    if (!open.empty()) visit(open);
}

}  // namespace bda::capture
