#include "tools/bdatrace/compare/outputs.hpp"

#include <cmath>

#include "common/text.hpp"
#include "format/calls/call_json.hpp"

namespace bda {

using replay::metricNames;
using replay::Outcome;

std::string shiftText(const replay::Shift& shift) {
    if (!std::isfinite(shift.low)) return fmt::format("{:+.1f}% (too few runs for bounds)", shift.estimate);
    return fmt::format("{:+.1f}% ({:+.1f}% to {:+.1f}%)", shift.estimate, shift.low, shift.high);
}

std::string comparisonText(const ComparedPair& pair) {
    constexpr size_t mostNamed = 8;
    const replay::Comparison& result = pair.comparison;
    std::string text = fmt::format("{}: {}\n", printable(pair.name), describe(result.outcome));
    for (const auto member : {&replay::Report::device, &replay::Report::driver, &replay::Report::strategy}) {
        if (pair.before.*member != pair.after.*member)
            text +=
                fmt::format("  from {} to {}\n", printable(pair.before.*member), printable(pair.after.*member));
    }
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
                 {"changed", Json::array()}};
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

}  // namespace bda
