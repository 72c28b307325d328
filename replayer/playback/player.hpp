// Plays the records of a trace in order, with one address strategy.
#pragma once

#include "replayer/playback/playback.hpp"

namespace bda::replay {

/// Sees each record before it is played, and ends the play by returning false.
using RecordTap = std::function<bool(Playback&, TraceReader&, const Record&)>;

/// Leaves no Vulkan object behind, whether it returns or throws. All passes run on the same devices.
void play(Playback& playback, uint64_t passes = 1, const RecordTap& tap = {});

}  // namespace bda::replay
