// The observer that takes the times of a run.
#pragma once

#include "replayer/playback/observers/observer.hpp"
#include "replayer/playback/observers/timing/times.hpp"
#include "replayer/playback/options.hpp"

namespace bda::replay {

/// Fills one of `runs` for each pass of the replay, by its end.
std::unique_ptr<Observer> stopwatch(Clock& clock, const Options& options, std::span<RunTimes> runs);

}  // namespace bda::replay
