#include "replayer/analysis/reports/comparison_outputs.hpp"

#include <fmt/ranges.h>

#include <cmath>
#include <ranges>

#include "common/base/file.hpp"
#include "common/base/text.hpp"
#include "format/calls/call_json.hpp"

namespace bda::replay {

std::string shiftText(const Shift& shift) {
    if (!std::isfinite(shift.low)) return fmt::format("{:+.1f}% (too few runs for bounds)", shift.estimate);
    return fmt::format("{:+.1f}% ({:+.1f}% to {:+.1f}%)", shift.estimate, shift.low, shift.high);
}

std::string pipelinesText(const PassName& pass) {
    constexpr size_t mostNamed = 4;
    if (pass.kind == "dispatch") return "";
    const size_t more = pass.pipelines.size() - std::min(mostNamed, pass.pipelines.size());
    return fmt::format("{}{}", fmt::join(pass.pipelines | std::views::take(mostNamed), ", "),
                       more != 0 ? fmt::format(" and {} more", more) : "");
}

namespace {

std::string comparisonText(const ComparedPair& pair) {
    constexpr size_t mostNamed = 8;
    const Comparison& result = pair.comparison;
    std::string text = fmt::format("{}: {}\n", printable(pair.name), describe(result.outcome));
    for (const auto member : {&Report::device, &Report::driver, &Report::strategy}) {
        if (pair.before.*member != pair.after.*member)
            text +=
                fmt::format("  from {} to {}\n", printable(pair.before.*member), printable(pair.after.*member));
    }
    for (const std::string& warning : result.warnings)
        text += fmt::format("  warning: {}\n", printable(warning));
    for (size_t i = 0; i < metricNames.size(); ++i) {
        const auto& metric = result.metrics[i];
        text += fmt::format("  {:<5}{:>11.3f} ms to{:>11.3f} ms  {}\n", metricNames[i], metric.before,
                            metric.after, shiftText(metric.shift));
    }
    for (const auto& one : std::span(result.changed).first(std::min(mostNamed, result.changed.size()))) {
        text += fmt::format("  {} {}: {:.3f} ms to {:.3f} ms, {:+.1f}%\n", pair.before.unit(), one.number,
                            one.before, one.after, one.percent);
    }
    if (result.changed.size() > mostNamed)
        text += fmt::format("  and {} more; --json lists them all\n", result.changed.size() - mostNamed);
    for (const auto& one : result.changedPasses | std::views::take(mostNamed)) {
        const std::string pipelines = pipelinesText(one.pass);
        text += fmt::format("  {}: {:.3f} ms to {:.3f} ms, {:+.1f}%{}\n", printable(one.pass.name), one.before,
                            one.after, one.percent, pipelines.empty() ? "" : ", with " + printable(pipelines));
    }
    if (result.changedPasses.size() > mostNamed)
        text += fmt::format("  and {} more passes; --json lists them all\n",
                            result.changedPasses.size() - mostNamed);
    if (result.outcome == Outcome::TooNoisy)
        text += "  take more --runs, a longer range or a quieter machine\n";
    return text;
}

std::string comparisonJson(std::span<const ComparedPair> pairs, double threshold) {
    Json all = Json::array();
    for (const ComparedPair& pair : pairs) {
        Json one{{"name", pair.name},
                 {"outcome", describe(pair.comparison.outcome)},
                 {"unit", pair.before.unit()},
                 {"changed", Json::array()},
                 {"passes", Json::array()},
                 {"paired", pair.comparison.paired},
                 {"warnings", pair.comparison.warnings}};
        for (size_t i = 0; i < metricNames.size(); ++i) {
            const auto& metric = pair.comparison.metrics[i];
            one[metricNames[i]] = {{"before", metric.before},
                                   {"after", metric.after},
                                   {"percent", metric.shift.estimate},
                                   {"low", metric.shift.low},
                                   {"high", metric.shift.high}};
        }
        for (const auto& changed : pair.comparison.changed) {
            one["changed"].push_back({{"number", changed.number},
                                      {"before", changed.before},
                                      {"after", changed.after},
                                      {"percent", changed.percent}});
        }
        for (const auto& [pass, before, after, percent] : pair.comparison.changedPasses) {
            one["passes"].push_back({{"kind", pass.kind},
                                     {"name", pass.name},
                                     {"pipelines", pass.pipelines},
                                     {"before", before},
                                     {"after", after},
                                     {"percent", percent}});
        }
        all.push_back(std::move(one));
    }
    return jsonLine({{"threshold", threshold}, {"comparisons", all}}) + "\n";
}

std::string comparisonJunit(std::span<const ComparedPair> pairs) {
    const auto count = [&](Outcome outcome) {
        return std::ranges::count(pairs, outcome,
                                  [](const ComparedPair& pair) { return pair.comparison.outcome; });
    };
    std::string text = fmt::format(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuite name=\"bdatrace compare\" tests=\"{}\" "
        "failures=\"{}\" skipped=\"{}\">\n",
        pairs.size(), count(Outcome::Regression), count(Outcome::TooNoisy));
    for (const ComparedPair& pair : pairs) {
        const auto& time = pair.comparison.metrics[0];
        text += fmt::format(R"(  <testcase classname="bdatrace" name="{}" time="{:.6f}">)",
                            markupText(pair.name), time.after / 1000);
        const Outcome outcome = pair.comparison.outcome;
        if (outcome == Outcome::Regression || outcome == Outcome::TooNoisy) {
            text += fmt::format("<{} message=\"{}: time {}, gpu {}\"/>",
                                outcome == Outcome::Regression ? "failure" : "skipped", describe(outcome),
                                shiftText(time.shift), shiftText(pair.comparison.metrics[2].shift));
        }
        text += "</testcase>\n";
    }
    return text + "</testsuite>\n";
}

}  // namespace

ExitCode deliver(std::span<const ComparedPair> pairs, const ComparisonWishes& wishes) {
    if (!wishes.junit.empty()) writeFile(wishes.junit, bytesOfText(comparisonJunit(pairs)));
    if (!wishes.html.empty()) writeFile(wishes.html, bytesOfText(comparisonHtml(pairs, wishes.threshold)));
    if (wishes.json) fmt::print("{}", comparisonJson(pairs, wishes.threshold));
    bool regressed = false;
    for (const ComparedPair& pair : pairs) {
        if (!wishes.json) fmt::print("{}", comparisonText(pair));
        regressed |= pair.comparison.outcome == Outcome::Regression;
    }
    return regressed ? ExitCode::CheckFailed : ExitCode::Fine;
}

}  // namespace bda::replay
