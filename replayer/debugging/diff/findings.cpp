#include "replayer/debugging/diff/findings.hpp"

#include <fmt/ranges.h>

#include <cmath>

#include "common/base/picture_measures.hpp"
#include "common/base/text.hpp"
#include "replayer/analysis/actions/action_description.hpp"
#include "replayer/debugging/page_parts.hpp"

namespace bda::debug {
namespace {

constexpr size_t mostListed = 20;

/// A crash is the worst.
std::pair<double, uint64_t> weightOf(const Finding& finding) {
    if (!finding.crash.is_null()) return {HUGE_VAL, UINT64_MAX};
    return {finding.difference.error, finding.difference.count};
}

Json placeOf(const Finding& finding, uint64_t place) {
    const ResourcePart& part = finding.part;
    if (!part.isImage()) return {{"offset", part.bytes.begin + place}};
    const VkExtent3D block = findFormat(part.format)->block.extent;
    const uint64_t columns = (part.extent.width + block.width - 1) / block.width;
    const uint64_t rows = (part.extent.height + block.height - 1) / block.height;
    const uint64_t pixel = place / part.samples;
    Json where{{"x", part.offset.x + pixel % columns * block.width},
               {"y", part.offset.y + pixel / columns % rows * block.height}};
    if (part.extent.depth != 1) where["z"] = pixel / columns / rows;
    if (part.samples != 1) where["sample"] = place % part.samples;
    return where;
}

std::string measuresOf(const Finding& finding) {
    const PartDifference& found = finding.difference;
    const bool isImage = finding.part.isImage();
    std::string text =
        fmt::format("{} {}", counted(found.count, isImage ? "texel" : found.type + std::string(" value")),
                    found.count == 1 ? "differs" : "differ");
    const Numeric numeric = isImage ? findFormat(finding.part.format)->numeric : Numeric();
    if (isImage && std::isfinite(found.error))
        text += numeric == Numeric::Uint || numeric == Numeric::Sint
                    ? fmt::format(", by up to {}", found.absolute)
                    : fmt::format(", by up to {:.3g} of 255", 255 * found.error);
    if (!isImage && found.absolute != 0)
        text += fmt::format("; the largest absolute error is {:.6g}, and the largest relative one {:.3g}",
                            found.absolute, found.relative);
    if (found.newNans != 0) text += "; " + counted(found.newNans, "new NaN");
    if (found.baseNans != 0) text += fmt::format("; only the base has {}", counted(found.baseNans, "NaN"));
    return text;
}

std::string headingOf(const Finding& finding) {
    if (finding.action.is_null()) {
        const Json command = finding.crash.value("command", Json());
        return (command.is_string() ? printable(command.get<std::string>()) : "the start") +
               ", outside any action";
    }
    return actionLine(finding.action) +
           (finding.togetherWith.empty() ? "" : ", together with the actions from " + finding.togetherWith);
}

std::string sectionOf(const Finding& finding, size_t number) {
    const std::vector<std::string> lines = finding.lines();
    std::string html = finding.action.is_null()
                           ? fmt::format(R"(<h3 id="f{}">{}</h3>)", number, markupText(lines[0]))
                           : fmt::format(R"(<h3 id="f{}">Action {}: {}</h3>{})", number,
                                         markupText(finding.action.at("id").get<std::string>()),
                                         markupText(finding.action.at("command").get<std::string>()),
                                         actionTable(finding.action));
    html += "<p>" + markupText(lines[1]) + "</p>\n";
    if (!finding.pictures.empty()) {
        const std::vector<Picture>& two = finding.pictures;
        const std::array slides{Slide{"Base", encodePng(two[0])}, Slide{"New", encodePng(two[1])},
                                Slide{"Difference", encodePng(differenceOf(two[0], two[1]))}};
        html += pictureViewer(number, two[0].width, slides);
    }
    for (const std::string& line : std::span(lines).subspan(2))
        html += "<div><code>" + markupText(line) + "</code></div>\n";
    return html;
}

}  // namespace

Json Finding::toJson() const {
    Json json{{"action", nullptr},
              {"command", crash.is_null() ? Json() : crash.value("command", Json())},
              {"object", nullptr}};
    if (!action.is_null()) json.update(action);
    if (!action.is_null()) json["action"] = action.at("id");
    json.erase("id");
    if (!togetherWith.empty()) json["together_with"] = togetherWith;
    if (!side.empty()) json["side"] = side;
    if (!crash.is_null()) json["crash"] = crash;
    if (resource.is_null()) return json;
    Json worst = Json::array();
    for (const PartDifference::Value& value : difference.worst)
        worst.emplace_back(placeOf(*this, value.place)).update({{"base", value.base}, {"new", value.other}});
    json.update({{"object", resource.at("object")},
                 {"resource", resource},
                 {"other_resources", others},
                 {"count", difference.count},
                 {"error", jsonOfNumber(difference.error)},
                 {"largest_absolute_error", difference.absolute},
                 {"largest_relative_error", difference.relative},
                 {"new_nans", difference.newNans},
                 {"base_nans", difference.baseNans},
                 {"worst", worst}});
    return json;
}

std::vector<std::string> Finding::lines() const {
    std::vector<std::string> all{headingOf(*this)};
    if (!crash.is_null()) {
        all.push_back(fmt::format("on the {} side {}", side, printable(crash.value("what", ""))));
        for (const Json& frame : crash.value("backtrace", Json::array()))
            all.push_back(fmt::format("#{} {}", all.size() - 2, printable(frame.get<std::string>())));
        return all;
    }
    all.push_back(partText(resource) + ": " + measuresOf(*this));
    for (const PartDifference::Value& value : difference.worst) {
        const Json where = placeOf(*this, value.place);
        std::vector<std::string> numbers;
        for (const Json& number : where) numbers.push_back(jsonLine(number));
        all.push_back(fmt::format("at {}{}: base {}, new {}", part.isImage() ? "" : "byte ",
                                  fmt::join(numbers, ","), jsonLine(value.base), jsonLine(value.other)));
    }
    for (size_t i = 0; i < std::min(others.size(), mostListed); ++i)
        all.push_back(partText(others[i]) + " differs too");
    return all;
}

void Findings::addDiffering(Finding finding) {
    constexpr size_t mostKept = 1000;
    if (!first) first = finding;
    if (!keepsGoing) return;
    const auto place = std::ranges::upper_bound(ranked, weightOf(finding), std::greater(), weightOf);
    const auto added = ranked.insert(place, std::move(finding));
    if (ranked.size() > mostListed)
        std::max(added, ranked.begin() + mostListed)->pictures = std::vector<Picture>();
    if (ranked.size() > mostKept) ranked.pop_back();
}

void Findings::addDiffering(std::vector<Finding> findings) {
    if (findings.empty()) return;
    std::ranges::stable_sort(findings, std::greater(), weightOf);
    for (const Finding& other : std::span(findings).subspan(1)) findings[0].others.push_back(other.resource);
    addDiffering(std::move(findings[0]));
}

void Findings::addVarying(Finding finding) {
    constexpr size_t mostKept = 1000;
    finding.pictures.clear();
    if (varying.size() < mostKept) varying.push_back(std::move(finding));
}

std::vector<std::string> Findings::lines() const {
    std::vector<std::string> all;
    if (first) {
        all = first->lines();
        for (size_t i = 1; i < all.size(); ++i) all[i].insert(0, i == 1 ? "  " : "    ");
        all[0].insert(0, "the first difference is at ");
    } else {
        all.push_back(fmt::format("no difference in {}", counted(compared, "action")));
    }
    if (rounded != 0)
        all.push_back(fmt::format("{} differed within the tolerance", counted(rounded, "action")));
    if (varied != 0)
        all.push_back(fmt::format("the output of {} varies from run to run:", counted(varied, "action")));
    for (const Finding& one : std::span(varying).first(std::min(varying.size(), mostListed / 2)))
        all.push_back(fmt::format("  {}: {}{}", headingOf(one), partText(one.resource),
                                  one.side.empty() ? "" : fmt::format(", on the {} side", one.side)));
    if (!ranked.empty())
        all.push_back(fmt::format("{} of {} differ, the worst first:", differing, counted(compared, "action")));
    for (const Finding& one : std::span(ranked).first(std::min(ranked.size(), mostListed))) {
        const std::vector<std::string> own = one.lines();
        all.insert(all.end(), {"  " + own[0], "    " + own[1]});
    }
    for (const Json& image : unreadable)
        all.push_back("left out: " + objectText(image) + ", which cannot be read back");
    return all;
}

Json Findings::toJson() const {
    const auto listOf = [](const std::vector<Finding>& all) {
        Json list = Json::array();
        for (const Finding& one : all) list.push_back(one.toJson());
        return list;
    };
    return {{"verdict", first ? "different" : "same"},
            {"first_difference", first ? first->toJson() : Json()},
            {"differing_actions", listOf(ranked)},
            {"varying_actions", listOf(varying)},
            {"comparison",
             {{"text", lines()},
              {"actions", compared},
              {"differing", differing},
              {"within_tolerance", rounded},
              {"varying", varied},
              {"left_out", unreadable},
              {"base", sides[0]},
              {"new", sides[1]}}}};
}

std::string Findings::page(const std::string& trace) const {
    std::string html = pageStart(trace) + fmt::format(R"(<div class="verdict{}">)", first ? " failed" : "");
    for (const std::string& line : lines()) {
        if (!line.starts_with(' '))
            html += "<p>" + markupText(line.substr(0, line.ends_with(':') ? line.size() - 1 : line.size())) +
                    "</p>";
    }
    html += "</div>\n<table>";
    for (const auto& [name, side] : {std::pair("Base", &sides.front()), std::pair("New", &sides.back())}) {
        if (side->is_object() && side->value("device", Json()).is_string() &&
            side->value("driver", Json()).is_string())
            html += fmt::format("<tr><th>{}<td>{}, {}", name, markupText(side->value("device", "")),
                                markupText(side->value("driver", "")));
    }
    html += "</table>\n";
    if (first) html += "<h2>The first difference</h2>\n" + sectionOf(*first, 0);
    if (!ranked.empty()) html += "<h2>All differences, the worst first</h2>\n";
    for (size_t i = 0; i < ranked.size(); ++i) html += sectionOf(ranked[i], i + 1);
    if (!varying.empty()) html += "<h2>Output that varies from run to run</h2>\n<ul>";
    for (const Finding& one : varying)
        html += fmt::format("<li>{}: {}\n", markupText(headingOf(one)), markupText(partText(one.resource)));
    return html + (varying.empty() ? "" : "</ul>\n");
}

}  // namespace bda::debug
