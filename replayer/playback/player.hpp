// Plays the records of a trace in order, once, with one address strategy.
#pragma once

#include "replayer/playback/playback.hpp"

namespace bda::replay {

/// Leaves no Vulkan object behind, whether it returns or throws.
void play(Playback& playback);

}  // namespace bda::replay
