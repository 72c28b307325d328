// The page of --html.
#include <fmt/format.h>

#include "common/base/text.hpp"
#include "replayer/playback/verify/verdict.hpp"

namespace bda::replay {
namespace {

constexpr std::string_view pageHead = R"(<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>bdareplay --verify</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1100px; margin: 2em auto; padding: 0 1em; color: #222; background: #fff }
h1 { overflow-wrap: anywhere } h2 { margin: 1.6em 0 .4em } th { text-align: left; padding-right: 1em }
.verdict { border-left: 6px solid #276738; background: #f4f4f4; padding: .1em 1em; margin-bottom: 1em }
.verdict.partly { border-color: #a87800 } .verdict.failed { border-color: #b3261e } .verdict p:first-child { font-weight: 600 }
figure { margin: 0; font-size: 13px; text-align: center } img { display: block; image-rendering: pixelated }
.strip { display: flex; flex-wrap: wrap; gap: 6px } .strip img { width: 80px; border: 3px solid #ddd }
.strip .differs img { border-color: #b3261e } .strip .differs figcaption::after { content: " \2260" }
.three { display: grid; grid-template-columns: repeat(3, 1fr); gap: 10px } .three img { width: 100% }
</style>
)";

std::string figureOf(const Picture& picture, const std::string& caption, bool marked = false) {
    return fmt::format(R"(<figure{0}><img alt="{1}" src="{2}"><figcaption>{1}</figcaption></figure>)",
                       marked ? R"( class="differs")" : "", caption, dataUrlOf(encodePng(picture)));
}

std::string sideBySide(const ReplayVerdict::Pictures& pictures, std::string_view kind) {
    const auto& [frame, differs, expected, replayed] = pictures;
    return fmt::format(
        "<h2>Frame {}, {}</h2><p>It {}.</p>\n<div class=\"three\">{}{}{}</div>\n", frame, kind,
        describeDistance(expected, replayed), figureOf(expected, "Expected"), figureOf(replayed, "Replayed"),
        figureOf(differenceOf(expected, replayed), "Difference: yellow is small, red is the largest"));
}

}  // namespace

std::string pageOf(const ReplayVerdict& verdict, const std::string& trace) {
    std::string_view outcome = verdict.differing != 0 || !verdict.unsupportedPatterns.empty() ? " partly" : "";
    if (!verdict.passes()) outcome = " failed";
    std::string page =
        fmt::format("{}<h1>{}</h1>\n<div class=\"verdict{}\">", pageHead, markupText(trace), outcome);
    for (const std::string& line : verdict.lines()) page += fmt::format("<p>{}</p>", markupText(line));
    page += fmt::format("</div>\n<table><tr><th>Captured on<td>{}<tr><th>Replayed on<td>{}</table>\n",
                        markupText(verdict.capturedOn), markupText(verdict.replayedOn));
    if (!verdict.strip.empty()) {
        page += "<h2>Frames, as replayed</h2>\n<div class=\"strip\">";
        for (const ReplayVerdict::Pictures& one : verdict.strip)
            page += figureOf(one.replayed, std::to_string(one.frame), one.differs);
        page += "</div>\n";
    }
    if (verdict.lastFrame) page += sideBySide(*verdict.lastFrame, "the last, whole");
    for (const ReplayVerdict::Pictures& one : verdict.firstDiffering) page += sideBySide(one, "small");
    if (verdict.differences.empty()) return page;
    page += "<h2>Differences</h2>\n<ol>";
    for (const std::string& line : verdict.differences) page += fmt::format("<li>{}\n", markupText(line));
    const uint64_t more = verdict.differing - std::min<uint64_t>(verdict.differing, verdict.differences.size());
    return page + "</ol>" + (more != 0 ? fmt::format("<p>And {} more.</p>\n", more) : "\n");
}

}  // namespace bda::replay
