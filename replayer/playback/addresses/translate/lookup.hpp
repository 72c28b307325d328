// The table that translated shaders search, and the SPIR-V that searches it. It uses only 32-bit integers, and
// finds the table by an address that is built into it, so it takes nothing from the program.
#pragma once

#include <array>

#include "format/schema/ids.hpp"
#include "replayer/analysis/spirv/editor.hpp"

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

/// Empty if the shader has no physical pointers. Throws spirv::MalformedShader.
std::vector<uint32_t> translateShader(spirv::Words code, ReplayAddress table, ObjectId shader,
                                      const spirv::WatchedLoads& watched = {}, bool marksPages = false);

/// Like translateShader(), for the addresses that a shader converts to acceleration structures. An address that
/// is not in the table stays unchanged.
std::vector<uint32_t> translateStructureAddresses(spirv::Words code, ReplayAddress table);

}  // namespace bda::replay
