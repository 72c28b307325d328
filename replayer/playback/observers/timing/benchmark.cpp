#include "replayer/playback/observers/timing/benchmark.hpp"

#include <filesystem>

#include "common/base/log.hpp"
#include "common/base/text.hpp"
#include "replayer/analysis/reports/statistics.hpp"
#include "replayer/analysis/reports/trace_identity.hpp"
#include "replayer/playback/observers/timing/timeline.hpp"

namespace bda::replay {
namespace {

double milliseconds(int64_t nanoseconds) {
    return static_cast<double>(nanoseconds) / 1e6;
}

template <class Intervals, class Wanted>
void addRun(Series& series, const Intervals& intervals, Wanted wanted) {
    series.numbers.clear();
    for (Samples& samples : series.metrics) samples.emplace_back();
    for (size_t i = 0; i < intervals.size(); ++i) {
        if (!wanted(i)) continue;
        series.numbers.push_back(i + 1);
        const std::array values{intervals[i].time, intervals[i].cpu, intervals[i].gpu};
        for (size_t metric = 0; metric < values.size(); ++metric)
            series.metrics[metric].back().push_back(milliseconds(values[metric]));
    }
}

template <class Wanted>
void addPasses(Report& report, const RunTimes& run, Wanted wanted) {
    std::vector<std::optional<int64_t>> totals(run.passNames.size());
    for (const PassTimes& pass : run.passes) {
        if (wanted(pass.submit)) totals[pass.pass] = totals[pass.pass].value_or(0) + pass.programs();
    }
    std::map<std::pair<std::string, std::string>, size_t> places;
    for (size_t i = 0; i < report.passes.size(); ++i)
        places[{report.passes[i].kind, report.passes[i].name}] = i;
    report.passTimes.emplace_back(report.passes.size());
    for (size_t i = 0; i < totals.size(); ++i) {
        const std::optional<int64_t> total = totals[i];
        if (!total) continue;
        const PassName& pass = run.passNames[i];
        const auto [place, isNew] = places.try_emplace({pass.kind, pass.name}, report.passes.size());
        if (isNew) {
            report.passes.push_back(pass);
            for (std::vector<double>& times : report.passTimes) times.push_back(0);
        }
        report.passTimes.back()[place->second] += milliseconds(*total);
    }
}

void save(NewFile& file, const std::string& path, const std::string& text) {
    file.write(bytesOfText(text));
    note("wrote {}", path);
}

}  // namespace

Benchmark::Benchmark(const Options& options, const TraceIndex& traceIndex)
    : options_(options), traceIndex_(traceIndex) {
    const bool byFrame = traceIndex.totals.frames != 0;
    const uint64_t count = byFrame ? traceIndex.totals.frames : traceIndex.totals.submits;
    if (options.bench && options.range.intersection(RangeSet({1, count + 1})).empty()) {
        fail(ExitCode::Usage, "there is nothing to time in that range: the trace has {}",
             counted(count, byFrame ? "frame" : "submit"));
    }
    std::error_code ignored;
    for (const auto& [file, path] :
         {std::pair(&report_, options.report), std::pair(&timeline_, options.timeline)}) {
        if (std::filesystem::equivalent(path, options.trace, ignored))
            fail(ExitCode::Usage, "{} is the trace; name another output", path);
        if (!path.empty()) file->emplace(path);
    }
}

std::optional<Report> Benchmark::finish(const std::vector<RunTimes>& runs, const Gpu& gpu, const char* strategy,
                                        const Bridging& bridging) {
    if (timeline_) save(*timeline_, options_.timeline, timelineOf(runs.back()));
    if (!options_.bench) return {};
    Report report{std::filesystem::path(options_.trace).filename(),
                  options_.awaitTurn ? "" : identityOf(traceIndex_.path), gpu.name(), gpu.driver, strategy};
    report.bridged = bridging.kinds;
    std::array<std::vector<double>, activityNames.size()> totals;
    for (const RunTimes& run : std::span(runs).subspan(1)) {
        const bool byFrame = traceIndex_.totals.frames != 0;
        addRun(report.frames, run.frames, [&](size_t i) { return options_.range.contains(i + 1); });
        const auto isInRange = [&](size_t i) {
            return byFrame ? run.submits[i].frame < run.frames.size() &&
                                 options_.range.contains(run.submits[i].frame + 1)
                           : options_.range.contains(i + 1);
        };
        addRun(report.submits, run.submits, isInRange);
        if (options_.passes) addPasses(report, run, isInRange);
        for (size_t i = 0; i < totals.size(); ++i) totals[i].push_back(milliseconds(run.totals[i]));
    }
    if (report.series().numbers.empty()) fail(ExitCode::Usage, "the replay ended before that range began");
    for (auto i = static_cast<size_t>(Activity::Startup); i < totals.size(); ++i)
        report.apart[activityNames[i]] = median(totals[i]);
    if (options_.passes && report.passes.empty())
        note("--passes found no render pass, debug label or dispatch that this device can time");
    if (report_) save(*report_, options_.report, reportToJson(report));
    return report;
}

}  // namespace bda::replay
