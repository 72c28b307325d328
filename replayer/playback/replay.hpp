// Replaying a trace from start to end: choosing an address strategy, and starting again with the next if it
// fails.
#pragma once

#include "common/base/error.hpp"
#include "replayer/playback/account.hpp"
#include "replayer/playback/options.hpp"

namespace bda::replay {

/// Most failures are thrown.
ExitCode replayTrace(const Options& options, const Account& account);

/// One line for each GPU, numbered as --gpu counts them.
std::vector<std::string> listGpus();

const char* nameOf(StrategyKind kind);

}  // namespace bda::replay
