// --verify: compares what the replay's device produces with the checks in the trace.
#pragma once

#include "replayer/playback/observers/observer.hpp"

namespace bda::replay {

/// It throws a Failure with ExitCode::CheckFailed at the first difference.
std::unique_ptr<Observer> verifier(const Survey& survey);

}  // namespace bda::replay
