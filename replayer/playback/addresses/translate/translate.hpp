// The translate strategy: leaves all data in captured addresses, and rewrites shaders to translate each pointer
// as they use it.
#pragma once

#include "replayer/playback/addresses/strategy.hpp"

namespace bda::replay {

std::unique_ptr<StrategyFactory> translateFactory();

}  // namespace bda::replay
