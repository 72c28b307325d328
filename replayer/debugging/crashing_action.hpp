// Narrows a crash, a hang or a lost device to its action, by a play in steps.
#pragma once

#include "replayer/playback/account.hpp"
#include "replayer/playback/options.hpp"

namespace bda::debug {

/// Plays up to the last of `submits`, whose actions each run by themselves. Before each step it tells
/// `running`: the description of its action, or else the number of its submit. Between steps that is null.
ExitCode playTellingActions(const replay::Options& options, const replay::Account& account, Range submits);

}  // namespace bda::debug
