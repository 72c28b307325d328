// --against: benchmarks a trace in two environments. Each side is this program again, since drivers and
// libraries are chosen when a process starts. The sides take turns run by run, so that whatever else loads the
// machine strikes both runs of a pair; and they start afresh every few runs, so that no process's luck counts
// for much.
#pragma once

#include <span>

#include "replayer/analysis/reports/comparison_outputs.hpp"
#include "tools/bdareplay/supervisor.hpp"

namespace bda {

struct Contest {
    /// What the base has in its environment, and the new side has not.
    std::string settings;
    /// 0 to go on until the verdict is sure.
    uint64_t pairs = 0;
    replay::ComparisonWishes wishes;
    /// Of this process, with a null at their end.
    char** arguments = nullptr;
};

/// Returns the exit code: that of a comparison, or of the side that has failed.
int runContest(const replay::Options& options, const Contest& contest);

/// Does nothing unless this process is one side. It then changes both, and returns true.
bool becomeSide(replay::Options& options, Supervision& supervision);

}  // namespace bda
