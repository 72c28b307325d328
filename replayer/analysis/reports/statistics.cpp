#include "replayer/analysis/reports/statistics.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace bda::replay {
namespace {

/// The null distribution of the Mann-Whitney U: the number of pairs in which the second run is the smaller.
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

/// The null distribution of Wilcoxon's W: the rank sum of the pairs whose second run is the smaller.
std::vector<double> distributionOfW(size_t pairs) {
    std::vector<double> shares{1};
    for (size_t rank = 1; rank <= pairs; ++rank) {
        shares.resize(shares.size() + rank);
        for (size_t sum = shares.size(); sum-- > 0;)
            shares[sum] = (shares[sum] + (sum >= rank ? shares[sum - rank] : 0)) / 2;
    }
    return shares;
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

ShiftEstimator::ShiftEstimator(size_t firstRuns, size_t secondRuns, double probability)
    : ShiftEstimator(distributionOfU(firstRuns, secondRuns), probability, false) {}

ShiftEstimator ShiftEstimator::forPairs(size_t pairs, double probability) {
    return {distributionOfW(pairs), probability, true};
}

ShiftEstimator::ShiftEstimator(const std::vector<double>& distribution, double probability, bool paired)
    : paired_(paired) {
    double sum = 0;
    for (const double share : distribution) {
        sum += share;
        if (sum > probability) break;
        ++extremes_;
    }
}

Shift ShiftEstimator::estimate(std::span<const double> first, std::span<const double> second) const {
    constexpr double nanosecond = 1e-6;
    std::vector<double> changes;
    const auto ratio = [&](size_t before, size_t after) {
        return (second[after] + nanosecond) / (first[before] + nanosecond);
    };
    for (size_t i = 0; i < first.size(); ++i) {
        // For paired runs these are the Walsh averages: the geometric mean of every two ratios.
        for (size_t j = paired_ ? i : 0; j < second.size(); ++j)
            changes.push_back(100 * ((paired_ ? std::sqrt(ratio(i, i) * ratio(j, j)) : ratio(i, j)) - 1));
    }
    std::ranges::sort(changes);
    constexpr double infinity = std::numeric_limits<double>::infinity();
    if (extremes_ == 0) return {median(changes), -infinity, infinity};
    return {median(changes), changes[extremes_ - 1], changes[changes.size() - extremes_]};
}

}  // namespace bda::replay
