// The vectorised primitives of the compare step.
#pragma once

#include "common/base/bytes.hpp"
#include "common/base/range_set.hpp"

namespace bda::capture {

/// Replaces `runs` with the ranges in which two equally long spans differ. Ranges that are at most
/// `bridge` bytes apart are joined.
void findDifferences(Bytes left, Bytes right, size_t bridge, std::vector<Range>& runs);
/// The same for whole 4-byte words, with none joined. The last run may end after the spans.
void findDifferingWords(Bytes left, Bytes right, std::vector<Range>& runs);

/// Where `now` differs from `reference copy`, copies the byte to the reference copy, and to the view unless
/// that has changed too. Other threads may be writing other bytes of the view, which is 8-aligned. Each changed
/// word sets a bit of `marks`, counted from `firstMark`, which is even.
void mergeChanges(Bytes now, uint8_t* referenceCopy, uint8_t* program, uint8_t* marks, uint64_t firstMark);

/// A copy that is fast from write-combined memory, where ordinary loads are not cached.
void copyUncached(uint8_t* to, const uint8_t* from, size_t size);

}  // namespace bda::capture
