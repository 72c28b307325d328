// Runs a replay in a child process, so that a driver that crashes or hangs gives a report instead.
#pragma once

#include "replayer/playback/account.hpp"
#include "replayer/playback/options.hpp"

namespace bda {

struct Supervision {
    /// By the user's wish. Without either, a stranger's trace is confined.
    bool sandbox = false;
    bool noSandbox = false;
    bool json = false;
    /// For a benchmark's report, in place of its summary on standard output.
    std::function<void(const replay::Report&)> takeReport;
    /// One that the replay needs, or -1.
    int descriptor = -1;
    /// Of this process, with a null at their end.
    char** arguments = nullptr;
};

/// Returns the exit code.
int supervise(replay::Options options, Supervision supervision);

}  // namespace bda
