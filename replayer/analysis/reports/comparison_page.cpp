// The HTML page of a comparison.
#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "common/base/text.hpp"
#include "replayer/analysis/reports/comparison_outputs.hpp"

namespace bda::replay {
namespace {

constexpr std::string_view head = R"(<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>bdatrace compare</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; max-width: 900px; margin: 2em auto; padding: 0 1em; color: #222; background: #fff }
h2 { margin: 1.6em 0 .3em } h2 span { font-size: 14px; color: #fff; background: #276738; padding: .2em .7em; border-radius: 1em; vertical-align: middle }
h2 .regression { background: #b3261e } h2 .noisy { background: #805b00 }
table { border-collapse: collapse; margin: .8em 0; font-variant-numeric: tabular-nums }
th, td { padding: .15em 1.4em .15em 0; text-align: right; border-bottom: 1px solid #ddd } th:first-child, td:first-child { text-align: left }
svg { width: 100%; font-size: 12px } polyline { fill: none; stroke-width: 1.8; stroke-linejoin: round; stroke-linecap: round }
.before { color: #1f62b5; stroke: #1f62b5 } .after { color: #c25400; stroke: #c25400 } polyline.before { stroke-dasharray: 5 3 }
</style>
<h1>Benchmark comparison</h1>
)";

/// A round step that cuts `most` into about five.
double tickStep(double most) {
    const double power = std::pow(10, std::floor(std::log10(most / 5)));
    for (const double factor : {1, 2, 5}) {
        if (most / (factor * power) <= 6) return factor * power;
    }
    return 10 * power;
}

std::string chartOf(const ComparedPair& pair) {
    constexpr double left = 60;
    constexpr double width = 820;
    constexpr double bottom = 270;
    constexpr double height = 250;
    const std::vector<uint64_t>& numbers = pair.before.series().numbers;
    const std::array curves{pair.before.series().metrics[0].medians(),
                            pair.after.series().metrics[0].medians()};
    const double most = std::max({std::ranges::max(curves[0]), std::ranges::max(curves[1]), 1e-6}) * 1.05;
    const auto xOf = [&](size_t index) {
        return left + width * static_cast<double>(index) /
                          static_cast<double>(std::max<size_t>(numbers.size() - 1, 1));
    };
    std::string svg = fmt::format(
        R"(<svg viewBox="0 0 900 310" role="img" aria-label="Median time of each {}">)", pair.before.unit());
    for (int tick = 0; tick * tickStep(most) <= most; ++tick) {
        const double y = bottom - height * tick * tickStep(most) / most;
        svg += fmt::format(
            R"(<path d="M{} {:.1f}h{}" stroke="#ddd"/><text x="{}" y="{:.1f}" text-anchor="end">{:g} ms</text>)",
            left, y, width, left - 6, y + 4, tick * tickStep(most));
    }
    for (size_t index = 0; index < numbers.size(); index += numbers.size() / 10 + 1) {
        svg += fmt::format(R"(<text x="{:.1f}" y="288" text-anchor="middle">{}</text>)", xOf(index),
                           numbers[index]);
    }
    svg += fmt::format(R"(<text x="470" y="306" text-anchor="middle">{}</text>)", pair.before.unit());
    for (size_t curve = 0; curve < curves.size(); ++curve) {
        svg += fmt::format(R"(<polyline class="{}" points=")", curve == 0 ? "before" : "after");
        for (size_t i = 0; i < numbers.size(); ++i)
            svg += fmt::format("{:.1f},{:.1f} ", xOf(i), bottom - height * curves[curve][i] / most);
        if (numbers.size() == 1)
            svg += fmt::format("{},{:.1f}", left + width, bottom - height * curves[curve][0] / most);
        svg += "\"/>";
    }
    return svg + "</svg>\n";
}

std::string sectionOf(const ComparedPair& pair) {
    constexpr std::array classes{"", "", "noisy", "regression"};
    constexpr size_t mostRows = 15;
    const Comparison& result = pair.comparison;
    std::string html = fmt::format("<h2>{} <span class=\"{}\">{}</span></h2>\n", markupText(pair.name),
                                   classes[static_cast<size_t>(result.outcome)], describe(result.outcome));
    for (const Report* report : {&pair.before, &pair.after}) {
        html += fmt::format("<div><b class=\"{}\">{}</b>: {}, {}, addresses: {}, {} runs</div>\n",
                            report == &pair.before ? "before" : "after",
                            report == &pair.before ? "- - base" : "&mdash; new", markupText(report->device),
                            markupText(report->driver), markupText(report->strategy), report->runs());
    }
    for (const std::string& warning : result.warnings)
        html += fmt::format("<div><b>Warning</b>: {}</div>\n", markupText(warning));
    html += chartOf(pair) + "<table><tr><th>whole range<th>base, ms<th>new, ms<th>change (99% bounds)\n";
    for (size_t i = 0; i < metricNames.size(); ++i) {
        html += fmt::format("<tr><td>{}<td>{:.3f}<td>{:.3f}<td>{}\n", metricNames[i], result.metrics[i].before,
                            result.metrics[i].after, shiftText(result.metrics[i].shift));
    }
    html += "</table>\n";
    if (!result.changedPasses.empty()) {
        html += fmt::format("<table><tr><th>passes that changed most, of {}<th>base, ms<th>new, ms<th>change\n",
                            result.changedPasses.size());
        for (const auto& one :
             std::span(result.changedPasses).first(std::min(mostRows, result.changedPasses.size()))) {
            html += fmt::format("<tr><td>{}<br><small>{}</small><td>{:.3f}<td>{:.3f}<td>{:+.1f}%\n",
                                markupText(one.pass.name), markupText(pipelinesText(one.pass)), one.before,
                                one.after, one.percent);
        }
        html += "</table>\n";
    }
    if (result.changed.empty()) return html;
    html += fmt::format("<table><tr><th>changed most, of {}<th>base, ms<th>new, ms<th>change\n",
                        result.changed.size());
    for (const auto& one : std::span(result.changed).first(std::min(mostRows, result.changed.size()))) {
        html += fmt::format("<tr><td>{} {}<td>{:.3f}<td>{:.3f}<td>{:+.1f}%\n", pair.before.unit(), one.number,
                            one.before, one.after, one.percent);
    }
    return html + "</table>\n";
}

}  // namespace

std::string comparisonHtml(std::span<const ComparedPair> pairs, double threshold) {
    std::string html =
        fmt::format("{}<p>Threshold: {}%. Each curve is the median over the runs.</p>\n", head, threshold);
    for (const ComparedPair& pair : pairs) html += sectionOf(pair);
    return html + "</html>\n";
}

}  // namespace bda::replay
