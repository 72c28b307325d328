// Finds the 64-bit values in a block of bytes that lie within given address ranges.
#pragma once

#include "replayer/analysis/pointers/range_table.hpp"

namespace bda::replay {

/// Looks at each multiple of 4, and calls `visit(offset, count)` for each array of such values, in rising
/// order. An array ends where another value starts in the middle of its last.
template <class Visit>
void scanForPointers(const RangeTable& addresses, Bytes bytes, Visit visit) {
    // Nearly all data lies below the first range or above the last, which takes one comparison to see.
    const auto startsAt = [&, hull = addresses.hull()](size_t at) {
        const auto value = load<uint64_t>(&bytes[at]);
        return value - hull.begin < hull.size() && addresses.find(value) != RangeTable::none;
    };
    for (size_t at = 0; at + 8 <= bytes.size(); at += 4) {
        if (!startsAt(at)) [[likely]]
            continue;
        const size_t first = at;
        while (at + 16 <= bytes.size() && !startsAt(at + 4) && startsAt(at + 8)) at += 8;
        visit(first, (at - first) / 8 + 1);
    }
}

/// The offset of each such value, with `base` added.
inline std::vector<uint64_t> pointersIn(const RangeTable& addresses, Bytes bytes, uint64_t base) {
    std::vector<uint64_t> offsets;
    scanForPointers(addresses, bytes, [&](uint64_t first, uint64_t count) {
        for (uint64_t i = 0; i < count; ++i) offsets.push_back(base + first + 8 * i);
    });
    return offsets;
}

}  // namespace bda::replay
