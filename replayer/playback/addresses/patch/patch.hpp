// The patch strategy: lets buffers land anywhere, and rewrites the pointers to them.
#pragma once

#include "replayer/playback/addresses/strategy.hpp"
#include "replayer/playback/options.hpp"

namespace bda::replay {

/// Reads the trace once more, to learn which of its values are pointers. It says how many it has patched only
/// if it was asked for by name, since `auto` does not take it when it has to guess.
std::unique_ptr<StrategyFactory> patchFactory(const TraceIndex& traceIndex, const Options& options);

}  // namespace bda::replay
