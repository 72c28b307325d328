// Replaying a trace from start to end: choosing an address strategy, and starting again with the next if it
// fails.
#pragma once

#include "common/error.hpp"
#include "replayer/options.hpp"

namespace bda::replay {

/// Throws a Failure for anything but a failed check.
ExitCode replayTrace(const Options& options);

/// One line for each GPU, numbered as --gpu counts them.
std::vector<std::string> listGpus();

const char* nameOf(StrategyKind kind);

}  // namespace bda::replay
