// The pointer analysis: finds which values in a trace are pointers. docs/pointer-analysis.md has an example.
#pragma once

#include <future>

#include "replayer/analysis/pointers/budget.hpp"
#include "replayer/analysis/pointers/findings.hpp"

namespace bda::replay {

/// Follows the data of a trace from the host, through copies, into shaders. It needs no GPU.
Findings findPointers(const TraceIndex& traceIndex, Listing listing = Listing::ToPatch);
/// Runs findPointers() on another thread.
std::future<Findings> findPointersMeanwhile(const TraceIndex& traceIndex, Budget budget);

}  // namespace bda::replay
