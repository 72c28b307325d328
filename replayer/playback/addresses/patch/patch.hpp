// The patch strategy: lets buffers land anywhere, and rewrites the pointers to them.
#pragma once

#include "replayer/playback/addresses/strategy.hpp"

namespace bda::replay {

/// Reads the trace once more, to learn which of its values are pointers.
std::unique_ptr<StrategyFactory> patchFactory(const Survey& survey);

}  // namespace bda::replay
