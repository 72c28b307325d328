// The table that translated shaders search. Exported programs carry this file too.
#pragma once

#include <array>
#include <cstdint>

namespace bda::replay {

struct LookupHeader {
    /// The offset of the current list of ranges. It is one word, so running shaders see the old list or the
    /// new.
    uint32_t list;
    /// Addresses that are equal after a right shift by this many bits share a hint.
    uint32_t hintShift;
    std::array<uint32_t, 2> padding;
    /// Set by a shader whose pointer is in no range.
    uint64_t faultAddress;
    uint64_t faultShader;
};

/// A list is sorted, and starts with an empty range whose `firstStep` is half of its length, a power of two.
struct LookupRange {
    uint64_t begin;
    uint64_t size;
    uint64_t shift;
    uint32_t firstStep;
    /// In a table with marks: the index that the mark of page 0 would have, modulo 2^32.
    uint32_t markOfPageZero;

    bool operator==(const LookupRange&) const = default;
};

/// Accesses through a bad pointer are redirected to this offset of the table.
inline constexpr uint32_t lookupSinkOffset = 256;
/// Each hint is the offset of a range that is likely to hold an address, which spares most searches.
inline constexpr uint32_t lookupHintsOffset = 64 << 10;
inline constexpr uint32_t lookupHints = 32 << 10;
/// A shader sets one of these words when it goes to the page.
struct PageMark {
    uint32_t loaded;
    uint32_t stored;
};
/// A table may have a PageMark for each page of each buffer. The lists follow.
inline constexpr uint32_t lookupMarksOffset = lookupHintsOffset + 4 * lookupHints;
inline constexpr uint32_t lookupPageShift = 12;

}  // namespace bda::replay
