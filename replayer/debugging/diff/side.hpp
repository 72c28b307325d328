// One side of --diff: plays each action by itself, shows what it has written, and takes the base's values.
#pragma once

#include "replayer/debugging/diff/part_comparison.hpp"
#include "replayer/playback/account.hpp"
#include "replayer/playback/options.hpp"

namespace bda::debug {

/// `socket` leads to a Channel.
ExitCode playSide(const replay::Options& options, const replay::Account& account, Tolerances tolerances,
                  int socket);

}  // namespace bda::debug
