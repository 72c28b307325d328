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

/// The Hodges-Lehmann estimate, with the exact bounds of the Mann-Whitney test. The runs must be independent.
class ShiftEstimator {
public:
    ShiftEstimator(size_t firstRuns, size_t secondRuns, double probability);
    [[nodiscard]] Shift estimate(std::span<const double> first, std::span<const double> second) const;

private:
    size_t extremes_ = 0;  // how many of the pairwise ratios at each end may be passed over, plus one
};

}  // namespace bda::replay
