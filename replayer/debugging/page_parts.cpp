#include "replayer/debugging/page_parts.hpp"

#include <fmt/ranges.h>

#include "common/base/text.hpp"
#include "replayer/analysis/actions/action_description.hpp"

namespace bda::debug {
namespace {

constexpr std::string_view style = R"(
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1100px; margin: 2em auto; padding: 0 1em; color: #222; background: #fff }
h1, h2, h3, td { overflow-wrap: anywhere } h2 { margin: 1.6em 0 .4em; border-bottom: 1px solid #ddd } h3 { margin: 1.2em 0 .2em }
h3 small, .quiet { color: #666; font-weight: normal } a { color: #1f62b5 } :target { background: #fff3c4 }
table { border-collapse: collapse; margin: .4em 0 } th, td { text-align: left; vertical-align: top; padding: .1em 1.2em .1em 0 }
.data td, pre { font: 13px/1.5 ui-monospace, monospace } .data tr { border-bottom: 1px solid #eee } .data td:first-child { color: #666; white-space: nowrap }
.changed td:last-child { background: #ffe0b2 } pre { overflow: auto; max-height: 32em; background: #f6f6f6; padding: .6em }
.scroll { max-height: 26em; overflow: auto } summary { cursor: pointer }
.verdict { border-left: 6px solid #276738; background: #f4f4f4; padding: .1em 1em } .verdict.failed { border-color: #b3261e }
.viewer input { position: absolute; opacity: 0 } .viewer label { display: inline-block; padding: .1em .7em; margin: 0 .2em .4em 0; border: 1px solid #bbb; border-radius: 4px; cursor: pointer }
.viewer input:checked + label { background: #1f62b5; color: #fff } .viewer input:focus-visible + label { outline: 2px solid #222 }
.viewer .z0 + label { margin-left: 1.5em } .stage { overflow: auto; max-height: 80vh; background: #888 }
.stage img { display: none; image-rendering: pixelated; width: calc(var(--width) * var(--zoom)) }
.s0:checked ~ .stage .s0, .s1:checked ~ .stage .s1, .s2:checked ~ .stage .s2 { display: block }
.z0:checked ~ .stage img { width: 100%; max-height: 80vh; object-fit: contain }
.z1:checked ~ .stage { --zoom: 1 } .z4:checked ~ .stage { --zoom: 4 } .z16:checked ~ .stage { --zoom: 16 }
)";

std::string radioButton(const std::string& group, const std::string& kind, std::string_view label, bool isOn) {
    return fmt::format(
        R"(<input type="radio" name="{0}" id="{0}{1}" class="{1}"{3}><label for="{0}{1}">{2}</label>)", group,
        kind, markupText(label), isOn ? " checked" : "");
}

}  // namespace

std::string pageStart(std::string_view title) {
    return fmt::format(R"(<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{0}</title><style>{1}</style>
<h1>{0}</h1>
)",
                       markupText(title), style);
}

std::string actionTable(const Json& action) {
    std::string rows;
    const auto add = [&](const char* name, const std::string& text) {
        if (!text.empty()) rows += fmt::format("<tr><th>{}<td>{}", name, markupText(text));
    };
    const auto listOf = [&](const char* key) {
        std::vector<std::string> all;
        for (const Json& object : action.at(key)) all.push_back(objectText(object));
        return fmt::to_string(fmt::join(all, ", "));
    };
    add("Labels", fmt::to_string(fmt::join(action.at("labels").get<std::vector<std::string>>(), " / ")));
    add("Frame", jsonLine(action.at("frame")));
    if (action.at("pass").is_string()) add("Pass", action["pass"]);
    if (action.at("pipeline").is_object()) add("Pipeline", objectText(action["pipeline"]));
    add("Shaders", listOf("shaders"));
    add("Targets", listOf("targets"));
    return "<table>" + rows + "</table>\n";
}

std::string pictureViewer(size_t number, uint32_t width, std::span<const Slide> slides) {
    std::string buttons;
    std::string images;
    for (size_t i = 0; i < slides.size(); ++i) {
        const std::string kind = fmt::format("s{}", i);
        buttons += radioButton(fmt::format("flip{}", number), kind, slides[i].caption, i + 1 == slides.size());
        images += fmt::format(R"(<img class="{}" alt="{}" src="{}">)", kind, markupText(slides[i].caption),
                              dataUrlOf(slides[i].png));
    }
    for (const int zoom : {0, 1, 4, 16})
        buttons += radioButton(fmt::format("zoom{}", number), fmt::format("z{}", zoom),
                               zoom == 0 ? "Fit" : fmt::format("{}x", zoom), zoom == 0);
    return fmt::format(R"(<div class="viewer">{}<div class="stage" style="--width: {}px">{}</div></div>)",
                       buttons, width, images) +
           "\n";
}

}  // namespace bda::debug
