// A translated replay that also notes which pages of each buffer the shaders reach through pointers.
#pragma once

#include "replayer/playback/addresses/strategy.hpp"

namespace bda::replay {

/// `touched` has the bytes of each buffer once its device has ended.
std::unique_ptr<StrategyFactory> pageWatcherFactory(std::map<ObjectId, RangeSet>& touched);

}  // namespace bda::replay
