// Runs the replay in a child process, so that a driver that crashes or hangs becomes a report.
#pragma once

#include <functional>

#include "replayer/playback/position.hpp"

namespace bda {

/// Returns the exit code. `timeout` is in seconds without a new call, or 0 for none. `synchronous` says whether
/// the replay waits after each submit.
int supervise(double timeout, bool synchronous, const std::function<int(replay::Position&)>& replay);

}  // namespace bda
