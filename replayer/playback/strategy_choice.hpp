// Choosing an address strategy, and starting again with the next if it fails.
#pragma once

#include "replayer/playback/plays.hpp"

namespace bda::replay {

/// Calls `attempt` for each strategy that may work, until one is not refused.
ExitCode withStrategy(const Options& options, const TraceIndex& traceIndex, const Account& account,
                      const std::function<ExitCode(Plays&)>& attempt);

}  // namespace bda::replay
