// The vectorised primitives of the compare step.
#pragma once

#include "common/bytes.hpp"
#include "common/range_set.hpp"

namespace bda::capture {

/// Replaces `runs` with the ranges in which two equally long spans differ. Ranges that are at most
/// `bridge` bytes apart are joined.
void findDifferences(Bytes left, Bytes right, size_t bridge, std::vector<Range>& runs);

/// A copy that is fast from write-combined memory, where ordinary loads are not cached.
void copyUncached(uint8_t* to, const uint8_t* from, size_t size);

}  // namespace bda::capture
