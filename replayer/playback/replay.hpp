// The entry of bdareplay: replays or trims a trace, as the options ask.
#pragma once

#include "common/base/error.hpp"
#include "replayer/playback/account.hpp"
#include "replayer/playback/options.hpp"

namespace bda::replay {

/// Most failures are thrown.
ExitCode replayTrace(const Options& options, const Account& account);

/// One line for each GPU, numbered as --gpu counts them.
std::vector<std::string> listGpus();

}  // namespace bda::replay
