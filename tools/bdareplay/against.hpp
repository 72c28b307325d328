// --against: benchmarks a trace in two environments. Each side is a new bdareplay process, since drivers and
// libraries are chosen at process start. The sides alternate run by run, so that other load on the machine
// affects both runs of a pair. They restart every few runs, so that the bias of any one process averages out.
#pragma once

#include <span>

#include "replayer/analysis/reports/comparison_outputs.hpp"
#include "tools/bdareplay/supervisor.hpp"

namespace bda {

struct Contest {
    /// The environment variables that are set for the base side only.
    std::string settings;
    /// 0 to go on until the verdict is sure.
    uint64_t pairs = 0;
    replay::ComparisonWishes wishes;
    /// This process's argv, null-terminated.
    char** arguments = nullptr;
};

/// Returns the exit code: that of a comparison, or of the side that has failed.
int runContest(const replay::Options& options, const Contest& contest);

/// If this process is one side of --against, adjusts both arguments and returns true. Otherwise does nothing.
bool becomeSide(replay::Options& options, Supervision& supervision);

}  // namespace bda
