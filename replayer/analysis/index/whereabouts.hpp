// Says in words where an address lies, for people who look into a GPU fault.
#pragma once

#include "replayer/analysis/index/trace_index.hpp"

namespace bda::replay {

/// Such as "from call 12 until call 90".
std::string describeLife(const ResourceFacts& buffer);

/// The buffer that holds the address or is closest to it, and among those the one alive closest to `call`.
/// Null if there are none.
const ResourceFacts* nearestBuffer(std::span<const ResourceFacts* const> buffers, CapturedAddress address,
                                   uint64_t call);

/// Such as: it is 8 bytes past the end of buffer 4 "grid", alive from call 12 to the end.
std::string describeNearest(const TraceIndex& traceIndex, std::span<const ResourceFacts* const> buffers,
                            CapturedAddress address, uint64_t call);

}  // namespace bda::replay
