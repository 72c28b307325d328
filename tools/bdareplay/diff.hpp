// --diff: finds the first action whose output differs between two environments. This process only compares, and
// never reads the trace. Its sides play that, each under its own supervisor and sandbox.
#pragma once

#include "replayer/debugging/diff/part_comparison.hpp"
#include "tools/bdareplay/supervisor.hpp"

namespace bda {

struct DiffWishes {
    /// The environment variables that are set for the base side only.
    std::string settings;
    debug::Tolerances tolerances;
    /// Whether the pictures of the first difference are saved in Options::out.
    bool savesPictures = false;
};

/// Returns the exit code. It plays a side, if this process is one.
int runDiff(replay::Options options, Supervision supervision, const DiffWishes& wishes);

}  // namespace bda
