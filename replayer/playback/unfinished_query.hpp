// Replay leaves out the questions that a program asks the driver, except one that the program died in.
#pragma once

#include "replayer/playback/playback.hpp"

namespace bda::replay {

/// Whether playUnfinishedQuery() is for this call. One that waits, or whose arguments replay must change, keeps
/// its handler.
bool isUnfinishedQuery(const DecodedCall& call);

/// Asks this driver, unless the question is about what replay has no counterpart of, such as a surface.
void playUnfinishedQuery(Playback& playback, DecodedCall& call);

}  // namespace bda::replay
