// The variant of `patch` that a rehearsal runs: the data gets made-up addresses that lie far apart, and
// translated shaders look those up. A pointer that was missed, or that leaves its buffer, fails the look-up.
#pragma once

#include "replayer/analysis/pointers/findings.hpp"
#include "replayer/playback/addresses/strategy.hpp"

namespace bda::replay {

/// The findings must outlive it.
std::unique_ptr<StrategyFactory> watchedPatchFactory(const Findings& findings);

}  // namespace bda::replay
