// Dealing with memory of unknown origin without making the kernel commit it.
#pragma once

#include "common/base/bytes.hpp"
#include "common/base/range_set.hpp"

namespace bda {

/// Afterwards the bytes read as zeroes. Ordinary pages that have no memory yet stay without; all others, such
/// as a GPU's, are overwritten. Nothing is read.
void zeroSparingly(MutableBytes bytes);

/// Those of these whole pages of ordinary memory that are sure to have no memory yet.
RangeSet untouchedAmong(Range addresses);

}  // namespace bda
