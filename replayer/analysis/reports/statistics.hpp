// The statistics of benchmarks. None assumes that times are normally distributed.
#pragma once

#include <span>
#include <vector>

namespace bda::replay {

/// Interpolated; `fraction` is from 0 to 1. 0 if there are no values.
double percentile(std::vector<double> values, double fraction);

inline double median(std::vector<double> values) {
    return percentile(std::move(values), 0.5);
}

/// Half the distance between the quartiles, in percent of the median.
double spreadPercent(const std::vector<double>& values);

/// By how many percent the second set of runs is larger than the first.
struct Shift {
    double estimate;
    /// Each bound is wrong with at most the given probability. They are infinite if there are too few runs.
    double low;
    double high;
};

/// The Hodges-Lehmann estimate, with exact bounds.
class ShiftEstimator {
public:
    /// For runs that are all independent, by the Mann-Whitney test.
    ShiftEstimator(size_t firstRuns, size_t secondRuns, double probability);
    /// For paired runs, which share their noise, by Wilcoxon's signed-rank test.
    static ShiftEstimator forPairs(size_t pairs, double probability);

    [[nodiscard]] Shift estimate(std::span<const double> first, std::span<const double> second) const;

private:
    ShiftEstimator(const std::vector<double>& distribution, double probability, bool paired);

    size_t extremes_ = 0;  // how many of the ratios at each end may be passed over, plus one
    bool paired_;
};

}  // namespace bda::replay
