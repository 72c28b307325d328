#include "replayer/analysis/reports/comparison.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "common/base/error.hpp"

namespace bda::replay {
namespace {

/// The accepted rate of false alarms, for each of the two metrics that decide the outcome.
constexpr double falseAlarms = 0.005;
constexpr size_t enoughGroups = 10;

/// Two processes differ a little even when nothing has changed, so being surely above 0 is not enough.
Outcome judge(const Shift& shift, double threshold) {
    if (shift.estimate > threshold && shift.low > threshold / 2) return Outcome::Regression;
    if (shift.estimate < -threshold && shift.high < -threshold / 2) return Outcome::Faster;
    return shift.high <= 2 * threshold && shift.estimate <= threshold ? Outcome::Unchanged : Outcome::TooNoisy;
}

/// Other load on a machine only ever adds time. So each `size` consecutive runs become one sample, which has
/// the minimum time of each frame.
Samples leastOfGroups(const Samples& runs, size_t size) {
    Samples groups;
    for (size_t run = 0; run < runs.size() / size * size; ++run) {
        if (run % size == 0) groups.push_back(runs[run]);
        std::ranges::transform(groups.back(), runs[run], groups.back().begin(),
                               [](double a, double b) { return std::min(a, b); });
    }
    return groups;
}

std::vector<std::string> warningsFor(const Report& before, const Report& after) {
    std::vector<std::string> warnings;
    const auto differ = [&](const std::string& first, const std::string& second) {
        if (first != second)
            warnings.push_back(
                fmt::format("the two were bridged differently: {} before, and {} now", first, second));
    };
    const auto listed = [](const std::set<std::string>& kinds) {
        return kinds.empty() ? "nothing" : fmt::to_string(fmt::join(kinds, ", "));
    };
    differ("addresses by " + before.strategy, "addresses by " + after.strategy);
    if (before.bridged && after.bridged) differ(listed(*before.bridged), listed(*after.bridged));
    if (before.passes.empty() != after.passes.empty())
        warnings.emplace_back("only one of the two has --passes, whose timestamps take time");
    return warnings;
}

std::vector<Comparison::ChangedPass> changedPasses(const Report& before, const Report& after, size_t groupSize,
                                                   const ShiftEstimator& estimator, double threshold) {
    const Samples first = leastOfGroups(before.passTimes, groupSize);
    const Samples second = leastOfGroups(after.passTimes, groupSize);
    std::map<std::pair<std::string_view, std::string_view>, size_t> places;
    for (size_t i = 0; i < before.passes.size(); ++i)
        places[{before.passes[i].kind, before.passes[i].name}] = i;
    std::vector<Comparison::ChangedPass> changed;
    for (size_t i = 0; i < after.passes.size(); ++i) {
        const auto found = places.find({after.passes[i].kind, after.passes[i].name});
        if (found == places.end()) continue;
        const std::vector<double> earlier = first.at(found->second);
        const std::vector<double> later = second.at(i);
        const Shift shift = estimator.estimate(earlier, later);
        if (const Outcome outcome = judge(shift, threshold);
            outcome == Outcome::Regression || outcome == Outcome::Faster)
            changed.push_back({after.passes[i], median(earlier), median(later), shift.estimate});
    }
    std::ranges::stable_sort(changed, {}, [](const auto& one) { return -std::abs(one.after - one.before); });
    return changed;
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

    Comparison comparison{
        .paired = !before.pairing.empty() && before.pairing == after.pairing && before.runs() == after.runs(),
        .warnings = warningsFor(before, after)};
    const auto estimatorFor = [&](size_t firstRuns, size_t secondRuns) {
        return comparison.paired ? ShiftEstimator::forPairs(firstRuns, falseAlarms)
                                 : ShiftEstimator(firstRuns, secondRuns, falseAlarms);
    };
    const Shift ofSingleRuns = estimatorFor(before.runs(), after.runs())
                                   .estimate(first.metrics[0].totals(), second.metrics[0].totals());
    const size_t groupSize =
        comparison.paired ? 1 : std::max<size_t>(1, std::min(before.runs(), after.runs()) / enoughGroups);
    for (Series* series : {&first, &second}) {
        for (Samples& samples : series->metrics) samples = leastOfGroups(samples, groupSize);
    }
    const ShiftEstimator estimator = estimatorFor(first.metrics[0].size(), second.metrics[0].size());
    comparison.changedPasses = changedPasses(before, after, groupSize, estimator, threshold);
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
