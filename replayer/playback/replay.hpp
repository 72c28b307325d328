// Replaying a trace from start to end: choosing an address strategy, and starting again with the next if it
// fails.
#pragma once

#include "common/error.hpp"
#include "replayer/playback/options.hpp"
#include "replayer/playback/position.hpp"

namespace bda::replay {

/// Keeps `position` up to date. Most failures are thrown.
ExitCode replayTrace(const Options& options, Position& position);

/// One line for each GPU, numbered as --gpu counts them.
std::vector<std::string> listGpus();

const char* nameOf(StrategyKind kind);

}  // namespace bda::replay
