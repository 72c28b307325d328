// Runs a replay in a child process, so that a driver that crashes or hangs gives a report instead.
#pragma once

#include "replayer/playback/account.hpp"
#include "replayer/playback/options.hpp"
#include "replayer/playback/replay.hpp"

namespace bda {

/// What runs in the child.
using Job = std::function<ExitCode(const replay::Options&, const replay::Account&)>;

struct Supervision {
    Job job = replay::replayTrace;
    /// Runs in another child if the driver has failed in the job's action. A plain replay has none, and is
    /// narrowed to its action instead.
    Job afterCrash;
    /// --sandbox and --no-sandbox. Without either, only traces that the user did not record are sandboxed.
    bool sandbox = false;
    bool noSandbox = false;
    bool json = false;
    /// The child prints nothing.
    bool isQuiet = false;
    /// For a benchmark's report, in place of its summary on standard output.
    std::function<void(const replay::Report&)> takeReport;
    /// A descriptor that must stay open in the replay, or -1.
    int descriptor = -1;
    /// This process's argv, null-terminated.
    char** arguments = nullptr;
};

/// Returns the exit code.
int supervise(replay::Options options, Supervision supervision);

/// Runs the job in a child that prints nothing. Returns all that it has told, and its `exit_code`.
Json runAside(const replay::Options& options, Job job, bool sandbox);

/// Set for the replays that --reduce judges its candidates by. They look for no failing action, prove no trim,
/// and leave nothing in the cache.
inline constexpr const char* trialVariable = "BDAREPLAY_TRIAL";

}  // namespace bda
