// Replay skips the program's queries (vkGet* and the like), except one in which the program died.
#pragma once

#include "replayer/playback/playback.hpp"

namespace bda::replay {

/// Whether playUnfinishedQuery() is for this call. One that waits, or whose arguments replay must change, keeps
/// its handler.
bool isUnfinishedQuery(const DecodedCall& call);

/// Makes the query, unless it is about an object that replay does not create, such as a surface.
void playUnfinishedQuery(Playback& playback, DecodedCall& call);

}  // namespace bda::replay
