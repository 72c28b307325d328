// The report of a benchmark, and its JSON form (docs/benchmarking.md).
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

namespace bda::replay {

inline constexpr int reportFormat = 1;
inline constexpr size_t mostRuns = 100;
inline constexpr std::array metricNames{"time", "cpu", "gpu"};

/// Milliseconds, by run and then by frame or submit.
class Samples : public std::vector<std::vector<double>> {
public:
    /// One value for each run.
    [[nodiscard]] std::vector<double> totals() const;
    [[nodiscard]] std::vector<double> at(size_t index) const;
    /// One value for each frame or submit.
    [[nodiscard]] std::vector<double> medians() const;
};

struct Series {
    std::vector<uint64_t> numbers;
    std::array<Samples, metricNames.size()> metrics;
};

/// All runs of a render pass, a debug label or a dispatch that have this name.
struct PassName {
    std::string kind;
    /// With the labels around it, such as "shadows / render pass 2".
    std::string name;
    std::set<std::string> pipelines;
};

struct Report {
    std::string traceName;
    std::string traceId;  // a hash of its records, which recompressing keeps
    std::string device;
    std::string driver;
    std::string strategy;
    Series frames;
    Series submits;
    /// The time that is excluded from the metrics, by activity: the median milliseconds of a whole run.
    std::map<std::string, double> apart;
    /// What replay added to the program's work. Older reports do not say.
    std::optional<std::set<std::string>> bridged;
    std::vector<PassName> passes;
    /// The GPU time of each pass, summed over the whole range.
    Samples passTimes;
    /// Two reports with the same text here come from interleaved runs of one --against.
    std::string pairing;

    /// A program that never presents is timed by submit.
    [[nodiscard]] const char* unit() const { return frames.numbers.empty() ? "submit" : "frame"; }
    [[nodiscard]] const Series& series() const { return frames.numbers.empty() ? submits : frames; }
    [[nodiscard]] size_t runs() const { return series().metrics[0].size(); }
};

std::string reportToJson(const Report& report);
/// Throws a Failure with ExitCode::BadTrace.
Report loadReport(const std::string& path);
/// The same for a report's text. `path` names it in messages.
Report reportFrom(const std::string& text, const std::string& path);
/// Adds the runs of a report of the same trace, range and passes.
void addRuns(Report& report, const Report& more);
/// Reduces a report to at most `mostRuns` runs, by replacing groups of consecutive runs with their medians.
Report foldedRuns(Report report);
std::string reportToText(const Report& report);

}  // namespace bda::replay
