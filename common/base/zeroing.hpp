// Zeroing and inspecting memory of unknown origin, at the least cost in page faults.
#pragma once

#include "common/base/bytes.hpp"
#include "common/base/range_set.hpp"

namespace bda {

/// Afterwards the bytes read as zeroes. Ordinary pages that are not committed yet stay so; all others, such as
/// mapped GPU memory, are overwritten. Nothing is read.
void zeroSparingly(MutableBytes bytes);

/// The pages in `addresses` that are certainly not committed yet. The range is whole pages of ordinary memory.
RangeSet untouchedAmong(Range addresses);

}  // namespace bda
