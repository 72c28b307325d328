// Decides which of the blocks that differ are undefined, from further plays of the trace.
//
// Two plays put opposite patterns into all undefined contents. A block that comes out otherwise in each depends
// on those. A third play repeats the first, so that a result that merely varies is not taken for such a block.
#pragma once

#include "replayer/playback/verify/verifier.hpp"

namespace bda::replay {

/// Blocks, each as the number of its check and the offset of its first byte.
using BlockSet = std::set<std::pair<uint64_t, uint64_t>>;

/// Plays by these rules, and returns the differences that were held.
using ExperimentalPlay = std::function<std::vector<Difference>(const VerifyingRules&)>;

/// The suspect blocks of `held` that are undefined. `shadersReplaced`: `held` comes from --replace-shaders.
BlockSet findUndefined(const std::vector<Difference>& held, bool shadersReplaced, const ExperimentalPlay& play);

/// Reports the differences that the verdict holds, without the blocks that are undefined.
void settleHeld(ReplayVerdict& verdict, const BlockSet& undefined, uint64_t mostSaid);

}  // namespace bda::replay
