// The pass that finds a trace's pointers. docs/pointer-analysis.md follows one through it.
#pragma once

#include <future>

#include "replayer/analysis/pointers/budget.hpp"
#include "replayer/analysis/pointers/findings.hpp"

namespace bda::replay {

/// Follows the data of a trace from the host, through copies, into shaders. It needs no GPU.
Findings findPointers(const TraceIndex& traceIndex, Listing listing = Listing::ToPatch);
/// The same on another thread.
std::future<Findings> findPointersMeanwhile(const TraceIndex& traceIndex, Budget budget);

}  // namespace bda::replay
