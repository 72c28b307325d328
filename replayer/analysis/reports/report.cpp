#include "replayer/analysis/reports/report.hpp"

#include <fmt/ranges.h>

#include <numeric>
#include <ranges>
#include <span>

#include "common/base/file.hpp"
#include "common/base/text.hpp"
#include "format/calls/call_json.hpp"
#include "replayer/analysis/reports/statistics.hpp"

namespace bda::replay {
namespace {

Json summaryOf(const Samples& samples) {
    const std::vector<double> each = samples.medians();
    return {{"median", median(each)},
            {"p90", percentile(each, 0.9)},
            {"p99", percentile(each, 0.99)},
            {"max", percentile(each, 1)},
            {"total", median(samples.totals())},
            {"spread_percent", spreadPercent(samples.totals())}};
}

Json seriesToJson(const Series& series) {
    Json object{{"numbers", series.numbers}};
    for (size_t i = 0; i < metricNames.size(); ++i)
        object[metricNames[i]] = static_cast<const Samples::vector&>(series.metrics[i]);
    return object;
}

bool isTime(double time) {
    return time >= 0 && time < 1e15;
}

Series seriesFrom(const Json& object) {
    Series series{object.at("numbers")};
    for (size_t i = 0; i < metricNames.size(); ++i) {
        Samples& samples = series.metrics[i];
        object.at(metricNames[i]).get_to(static_cast<Samples::vector&>(samples));
        const auto fits = [&](const std::vector<double>& run) {
            return run.size() == series.numbers.size() && std::ranges::all_of(run, isTime);
        };
        if (samples.empty() || samples.size() > mostRuns || samples.size() != series.metrics[0].size() ||
            !std::ranges::all_of(samples, fits)) {
            throw std::invalid_argument(fmt::format("its {} values do not fit together", metricNames[i]));
        }
    }
    return series;
}

void readPasses(const Json& passes, Report& report) {
    report.passTimes.resize(passes.empty() ? 0 : report.runs());
    for (const Json& pass : passes) {
        report.passes.push_back({pass.at("kind"), pass.at("name"), pass.at("pipelines")});
        const std::vector<double> runs = pass.at("gpu");
        if (runs.size() != report.runs() || !std::ranges::all_of(runs, isTime))
            throw std::invalid_argument("the times of its passes do not fit together");
        for (size_t run = 0; run < runs.size(); ++run) report.passTimes[run].push_back(runs[run]);
    }
}

std::string passesToText(const Report& report) {
    constexpr size_t mostShown = 10;
    std::multimap<double, const PassName*, std::greater<>> longest;
    for (size_t i = 0; i < report.passes.size(); ++i)
        longest.emplace(median(report.passTimes.at(i)), &report.passes[i]);
    std::string text = fmt::format("gpu ms per run, in {} of {}:\n", std::min(mostShown, longest.size()),
                                   longest.size() == 1 ? "1 pass" : fmt::format("{} passes", longest.size()));
    for (const auto& [time, pass] : longest | std::views::take(mostShown))
        text += fmt::format("{:>12.3f}  {}\n", time, printable(pass->name));
    return text;
}

}  // namespace

std::vector<double> Samples::totals() const {
    std::vector<double> sums(size());
    std::ranges::transform(*this, sums.begin(),
                           [](const auto& run) { return std::accumulate(run.begin(), run.end(), 0.0); });
    return sums;
}

std::vector<double> Samples::at(size_t index) const {
    std::vector<double> values(size());
    std::ranges::transform(*this, values.begin(), [&](const auto& run) { return run[index]; });
    return values;
}

std::vector<double> Samples::medians() const {
    std::vector<double> values(front().size());
    for (size_t i = 0; i < values.size(); ++i) values[i] = median(at(i));
    return values;
}

std::string reportToJson(const Report& report) {
    Json summary;
    for (size_t i = 0; i < metricNames.size(); ++i)
        summary[metricNames[i]] = summaryOf(report.series().metrics[i]);
    Json json{{"bdacap_report", reportFormat},
              {"writer", "bdareplay " BDA_VERSION},
              {"trace", {{"name", report.traceName}, {"id", report.traceId}}},
              {"device", report.device},
              {"driver", report.driver},
              {"strategy", report.strategy},
              {"unit", report.unit()},
              {"runs", report.runs()},
              {"summary", summary},
              {"apart", report.apart},
              {"frames", seriesToJson(report.frames)},
              {"submits", seriesToJson(report.submits)}};
    if (report.bridged) json["bridged"] = *report.bridged;
    if (!report.pairing.empty()) json["pairing"] = report.pairing;
    for (size_t i = 0; i < report.passes.size(); ++i) {
        const PassName& pass = report.passes[i];
        json["passes"].push_back({{"kind", pass.kind},
                                  {"name", pass.name},
                                  {"pipelines", pass.pipelines},
                                  {"gpu", report.passTimes.at(i)}});
    }
    return jsonLine(json) + "\n";
}

void addRuns(Report& report, const Report& more) {
    if (report.series().numbers != more.series().numbers || report.passes.size() != more.passes.size())
        fail(ExitCode::DriverFailed, "two replays of {} did not come equally far", report.traceName);
    const auto append = [](Samples& to, const Samples& from) { to.insert(to.end(), from.begin(), from.end()); };
    for (size_t i = 0; i < metricNames.size(); ++i) {
        append(report.frames.metrics[i], more.frames.metrics[i]);
        append(report.submits.metrics[i], more.submits.metrics[i]);
    }
    append(report.passTimes, more.passTimes);
}

Report foldedRuns(Report report) {
    const size_t size = (report.runs() + mostRuns - 1) / mostRuns;
    const auto fold = [&](Samples& samples) {
        Samples folded;
        for (size_t first = 0; first + size <= samples.size(); first += size) {
            Samples group;
            std::ranges::copy(std::span(samples).subspan(first, size), std::back_inserter(group));
            folded.push_back(group.medians());
        }
        samples = std::move(folded);
    };
    for (Series* series : {&report.frames, &report.submits}) std::ranges::for_each(series->metrics, fold);
    fold(report.passTimes);
    return report;
}

Report loadReport(const std::string& path) {
    return reportFrom(decodeText(readFile(path, ExitCode::BadTrace)), path);
}

Report reportFrom(const std::string& text, const std::string& path) {
    try {
        constexpr int deepest = 16;
        const Json json = Json::parse(text, [](int depth, auto, auto&) {
            return depth < deepest ? true : throw std::invalid_argument("it is nested too deeply");
        });
        if (!json.is_object() || !json.contains("bdacap_report"))
            throw std::invalid_argument("it has no \"bdacap_report\" field");
        if (json["bdacap_report"].get<int>() > reportFormat)
            fail(ExitCode::BadTrace, "{} is a report of a newer bdacap", path);
        Report report{json.at("trace").at("name"),
                      json.at("trace").at("id"),
                      json.at("device"),
                      json.at("driver"),
                      json.at("strategy"),
                      seriesFrom(json.at("frames")),
                      seriesFrom(json.at("submits")),
                      json.at("apart")};
        if (report.series().numbers.empty()) throw std::invalid_argument("it has no times");
        if (json.contains("bridged")) report.bridged = json["bridged"].get<std::set<std::string>>();
        report.pairing = json.value("pairing", "");
        readPasses(json.value("passes", Json::array()), report);
        return report;
    } catch (const Json::parse_error& error) {
        fail(ExitCode::BadTrace, "{} is not a report of bdareplay --bench: it is not JSON, near byte {}", path,
             error.byte);
    } catch (const Json::exception& error) {
        fail(ExitCode::BadTrace, "{} is not a report of bdareplay --bench: {}", path,
             std::strchr(error.what(), ']') + 2);
    } catch (const std::invalid_argument& error) {
        fail(ExitCode::BadTrace, "{} is not a report of bdareplay --bench: {}", path, error.what());
    }
}

std::string reportToText(const Report& report) {
    const auto table = [](const Series& series, const char* unit) {
        std::string text =
            fmt::format("{:<14}{:>10}{:>10}{:>10}{:>10}{:>12}{:>9}\n", fmt::format("ms per {}", unit), "median",
                        "p90", "p99", "max", "total", "spread");
        for (size_t i = 0; i < metricNames.size(); ++i) {
            const Json row = summaryOf(series.metrics[i]);
            const auto value = [&](const char* key) { return row[key].get<double>(); };
            text += fmt::format("  {:<12}{:>10.3f}{:>10.3f}{:>10.3f}{:>10.3f}{:>12.3f}{:>8.1f}%\n",
                                metricNames[i], value("median"), value("p90"), value("p99"), value("max"),
                                value("total"), value("spread_percent"));
        }
        return text;
    };
    std::string text = printable(fmt::format("{} on {} ({}), addresses: {}", report.traceName, report.device,
                                             report.driver, report.strategy));
    text += fmt::format("\n{} of {}\n", counted(report.runs(), "run"),
                        counted(report.series().numbers.size(), report.unit()));
    if (!report.frames.numbers.empty()) text += table(report.frames, "frame");
    if (!report.submits.numbers.empty()) text += table(report.submits, "submit");
    if (!report.passes.empty()) text += passesToText(report);
    if (report.bridged && !report.bridged->empty())
        text += fmt::format("bridged, and kept out of the times: {}\n", fmt::join(*report.bridged, ", "));
    text += "kept apart, in ms per run:";
    for (const auto& [name, time] : report.apart) text += fmt::format(" {} {:.1f},", name, time);
    text.back() = '\n';
    return text;
}

}  // namespace bda::replay
