#include "replayer/analysis/reports/comparison.hpp"

#include <algorithm>
#include <cmath>

#include "common/error.hpp"

namespace bda::replay {
namespace {

/// For each of the two metrics that decide.
constexpr double falseAlarms = 0.005;
constexpr size_t enoughGroups = 10;

/// Two processes differ a little even when nothing has changed, so being surely above 0 is not enough.
Outcome judge(const Shift& shift, double threshold) {
    if (shift.estimate > threshold && shift.low > threshold / 2) return Outcome::Regression;
    if (shift.estimate < -threshold && shift.high < -threshold / 2) return Outcome::Faster;
    return shift.high <= 2 * threshold && shift.estimate <= threshold ? Outcome::Unchanged : Outcome::TooNoisy;
}

/// Other work on a machine only ever adds time. So each `size` runs in a row count as one, which has the least
/// time of each frame.
Samples leastOfGroups(const Samples& runs, size_t size) {
    Samples groups;
    for (size_t run = 0; run < runs.size() / size * size; ++run) {
        if (run % size == 0) groups.push_back(runs[run]);
        std::ranges::transform(groups.back(), runs[run], groups.back().begin(),
                               [](double a, double b) { return std::min(a, b); });
    }
    return groups;
}

}  // namespace

const char* describe(Outcome outcome) {
    constexpr std::array words{"no regression", "faster", "too noisy to tell", "regression"};
    return words[static_cast<size_t>(outcome)];
}

Comparison compareReports(const Report& before, const Report& after, double threshold) {
    if (before.traceId != after.traceId)
        fail(ExitCode::Usage, "the reports are of different traces: {} ({}) and {} ({})", before.traceName,
             before.traceId, after.traceName, after.traceId);
    Series first = before.series();
    Series second = after.series();
    if (first.numbers != second.numbers)
        fail(ExitCode::Usage, "the reports of {} cover different ranges", before.traceName);

    Comparison comparison;
    const Shift ofSingleRuns = ShiftEstimator(before.runs(), after.runs(), falseAlarms)
                                   .estimate(first.metrics[0].totals(), second.metrics[0].totals());
    const size_t groupSize = std::max<size_t>(1, std::min(before.runs(), after.runs()) / enoughGroups);
    for (Series* series : {&first, &second}) {
        for (Samples& samples : series->metrics) samples = leastOfGroups(samples, groupSize);
    }
    const ShiftEstimator estimator(first.metrics[0].size(), second.metrics[0].size(), falseAlarms);
    for (size_t i = 0; i < metricNames.size(); ++i) {
        const std::vector<double> earlier = first.metrics[i].totals();
        const std::vector<double> later = second.metrics[i].totals();
        const Shift shift = estimator.estimate(earlier, later);
        comparison.metrics[i] = {median(earlier), median(later), shift, judge(shift, threshold)};
    }
    // CPU time is a part of the whole, and matters only where it shows there. GPU time may hide behind it.
    const auto& [time, cpu, gpu] = comparison.metrics;
    const bool gpuCounts =
        gpu.before > 0 && gpu.after > 0 && std::max(gpu.before, gpu.after) > time.before / 10;
    comparison.outcome = gpuCounts && gpu.outcome == Outcome::Regression ? gpu.outcome : time.outcome;
    // Either the machine was busier, or the driver now stalls at times. Groups cannot tell which.
    if (judge(ofSingleRuns, threshold) == Outcome::Regression)
        comparison.outcome = std::max(comparison.outcome, Outcome::TooNoisy);

    for (size_t i = 0; i < first.numbers.size(); ++i) {
        const std::vector<double> earlier = first.metrics[0].at(i);
        const std::vector<double> later = second.metrics[0].at(i);
        const Shift shift = estimator.estimate(earlier, later);
        if (shift.low > threshold || shift.high < -threshold)
            comparison.changed.push_back({first.numbers[i], median(earlier), median(later), shift.estimate});
    }
    std::ranges::sort(comparison.changed, {}, [](const Comparison::Changed& one) {
        return std::pair(-std::abs(one.after - one.before), one.number);
    });
    return comparison;
}

}  // namespace bda::replay
