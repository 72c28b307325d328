// The steps of --verify: the replay that is judged, further replays if that one differs, and the verdict.
#pragma once

#include "replayer/playback/account.hpp"
#include "replayer/playback/options.hpp"
#include "replayer/playback/verify/verifier.hpp"

namespace bda::replay {

/// Plays the trace with a verifier that has these rules and fills that verdict.
using VerifiedPlay = std::function<void(VerifyingRules, ReplayVerdict&)>;

/// Says the verdict, writes its page if that is wanted, and returns the exit code. Throws a Failure if there
/// was nothing to judge.
ExitCode verifyReplay(const Options& options, const Account& account, const VerifiedPlay& first,
                      const VerifiedPlay& again);

}  // namespace bda::replay
