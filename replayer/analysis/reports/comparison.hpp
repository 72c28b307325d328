// Whether one benchmark is slower than another. The test is over whole runs: the frames of a run are not
// independent.
#pragma once

#include "replayer/analysis/reports/report.hpp"
#include "replayer/analysis/reports/statistics.hpp"

namespace bda::replay {

enum class Outcome : uint8_t { Unchanged, Faster, TooNoisy, Regression };

const char* describe(Outcome outcome);

struct Comparison {
    struct Metric {
        double before;  // the median total of a run, or of a group of runs
        double after;
        Shift shift;
        Outcome outcome;
    };
    struct Changed {
        uint64_t number;
        double before;
        double after;
        double percent;
    };

    struct ChangedPass {
        PassName pass;
        double before;
        double after;
        double percent;
    };

    Outcome outcome{};
    /// Whether the runs were judged in pairs.
    bool paired = false;
    std::array<Metric, metricNames.size()> metrics{};
    /// The frames or submits whose time has changed by more than the threshold, those that changed most first.
    std::vector<Changed> changed;
    std::vector<ChangedPass> changedPasses;
    /// Why the two may differ for other reasons than the driver's speed.
    std::vector<std::string> warnings;
};

/// `threshold` is in percent. Throws a usage Failure if the reports are of different traces or ranges.
Comparison compareReports(const Report& before, const Report& after, double threshold);

}  // namespace bda::replay
