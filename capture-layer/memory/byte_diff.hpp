// Vectorised routines that compare and merge the copies of shadow memory.
#pragma once

#include "common/base/bytes.hpp"
#include "common/base/range_set.hpp"

namespace bda::capture {

/// Replaces `runs` with the ranges in which two equally long spans differ. Ranges that are at most
/// `bridge` bytes apart are joined.
void findDifferences(Bytes left, Bytes right, size_t bridge, std::vector<Range>& runs);
/// As findDifferences(), in whole 4-byte words and without joining. The last run may end after the spans.
void findDifferingWords(Bytes left, Bytes right, std::vector<Range>& runs);

/// Copies each byte in which `now` differs from `referenceCopy` to the reference copy, and to `program` unless
/// the program has changed that byte too. `program` is 8-aligned, and other threads may be writing its other
/// bytes. Each changed word sets a bit of `marks`, counted from `firstMark`, which is even.
void mergeChanges(Bytes now, uint8_t* referenceCopy, uint8_t* program, uint8_t* marks, uint64_t firstMark);

/// A copy that is fast from write-combined memory, where ordinary loads are not cached.
void copyUncached(uint8_t* to, const uint8_t* from, size_t size);

}  // namespace bda::capture
