#include "replayer/analysis/reports/statistics.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace bda::replay {
namespace {

/// The probability of each number of pairs in which the second run is the smaller, if both sets are alike.
std::vector<double> distributionOfU(size_t firstRuns, size_t secondRuns) {
    // By the number of second runs, for the first runs so far. The largest run of all is a first or a second
    // one.
    std::vector<std::vector<double>> rows(secondRuns + 1, {1});
    for (size_t m = 1; m <= firstRuns; ++m) {
        for (size_t n = 1; n <= secondRuns; ++n) {
            const double firstIsLargest = static_cast<double>(m) / static_cast<double>(m + n);
            std::vector<double> row(m * n + 1);
            for (size_t u = 0; u < rows[n].size(); ++u) row[u + n] += firstIsLargest * rows[n][u];
            for (size_t u = 0; u < rows[n - 1].size(); ++u) row[u] += (1 - firstIsLargest) * rows[n - 1][u];
            rows[n] = std::move(row);
        }
    }
    return rows.back();
}

}  // namespace

double percentile(std::vector<double> values, double fraction) {
    if (values.empty()) return 0;
    std::ranges::sort(values);
    const double place = fraction * static_cast<double>(values.size() - 1);
    const auto below = static_cast<size_t>(place);
    return std::lerp(values[below], values[std::min(below + 1, values.size() - 1)],
                     place - static_cast<double>(below));
}

double spreadPercent(const std::vector<double>& values) {
    const double middle = median(values);
    return middle > 0 ? 50 * (percentile(values, 0.75) - percentile(values, 0.25)) / middle : 0;
}

ShiftEstimator::ShiftEstimator(size_t firstRuns, size_t secondRuns, double probability) {
    double sum = 0;
    for (const double share : distributionOfU(firstRuns, secondRuns)) {
        sum += share;
        if (sum > probability) break;
        ++extremes_;
    }
}

Shift ShiftEstimator::estimate(std::span<const double> first, std::span<const double> second) const {
    constexpr double nanosecond = 1e-6;
    std::vector<double> changes;
    for (const double before : first) {
        for (const double after : second)
            changes.push_back(100 * ((after + nanosecond) / (before + nanosecond) - 1));
    }
    std::ranges::sort(changes);
    constexpr double infinity = std::numeric_limits<double>::infinity();
    if (extremes_ == 0) return {median(changes), -infinity, infinity};
    return {median(changes), changes[extremes_ - 1], changes[changes.size() - extremes_]};
}

}  // namespace bda::replay
