// The index.html of --inspect.
#include "common/base/text.hpp"
#include "replayer/analysis/actions/action_description.hpp"
#include "replayer/debugging/inspect/buffer_tables.hpp"

namespace bda::debug {
namespace {

/// markupText() would escape the ends of the lines too.
std::string folded(std::string_view summary, std::string_view text) {
    std::string lines;
    for (size_t at = 0, end = 0; at < text.size(); at = end + 1)
        lines += markupText(text.substr(at, (end = std::min(text.find('\n', at), text.size())) - at)) + "\n";
    return fmt::format("<details><summary>{}</summary><pre>{}</pre></details>\n", markupText(summary), lines);
}

std::string usesOf(const Inspection::Resource& resource) {
    const StepPart& part = resource.part;
    std::string text = resource.after ? "written" : "read";
    if (resource.after && *resource.after == resource.before) text = "unchanged";
    if (part.byPointer) text += ", through pointers";
    if (!part.bindings.empty())
        text += fmt::format(", set {} binding {}", part.bindings[0].set, part.bindings[0].number);
    if (part.use == state::Use::Vertices || part.use == state::Use::Indices)
        text += part.use == state::Use::Vertices ? ", as vertices" : ", as indices";
    if (part.isImage())
        text += fmt::format(", {} x {} of {}", part.extent.width, part.extent.height,
                            resource.description["format"].get<std::string>());
    return text;
}

std::string descriptorTable(const Json& descriptors) {
    constexpr size_t mostRows = 500;
    std::string rows;
    for (size_t i = 0; i < std::min(descriptors.size(), mostRows); ++i) {
        const Json& one = descriptors[i];
        rows += fmt::format("<tr><td>{}<td>{}[{}]<td>{}<td>{}<td>{}\n", jsonLine(one["set"]),
                            jsonLine(one["binding"]), jsonLine(one["element"]),
                            markupText(one["name"].is_string() ? one["name"].get<std::string>() : ""),
                            one["type"].get<std::string>(),
                            one["resource"].is_null() ? "" : markupText(objectText(one["resource"])));
    }
    return R"(<div class="scroll"><table class="data"><tr><th>Set<th>Binding<th>Name<th>Type<th>Resource)" +
           rows + "</table></div>\n";
}

}  // namespace

std::string pageOf(const Inspection& inspection) {
    const Json& json = inspection.state.json;
    const Json& action = json["action"];
    const BufferTables tables(inspection);
    std::string page = pageStart(fmt::format("Action {}: {}", action["id"].get<std::string>(),
                                             action["command"].get<std::string>())) +
                       actionTable(action);
    for (const std::string& remark : inspection.remarks)
        page += R"(<div class="verdict failed"><p>)" + markupText(remark) + "</p></div>\n";
    if (!tables.pushConstants.empty()) page += "<h2>Push constants</h2>\n" + tables.pushConstants;
    for (const bool writes : {true, false}) {
        const char* heading = writes ? "<h2>Writes</h2>\n" : "<h2>Reads</h2>\n";
        for (size_t i = 0; i < inspection.resources.size(); ++i) {
            const Inspection::Resource& one = inspection.resources[i];
            if (one.after.has_value() != writes) continue;
            page += std::exchange(heading, "");
            page += fmt::format(R"(<h3 id="{}">{} <small>{}</small></h3>)", anchorOf(i),
                                markupText(partText(one.description)), markupText(usesOf(one)));
            page += one.pictures.empty() ? tables.ofResources[i]
                                         : pictureViewer(i, one.part.extent.width, one.pictures);
        }
    }
    if (!json["descriptors"].empty()) page += "<h2>Descriptors</h2>\n" + descriptorTable(json["descriptors"]);
    page += "<h2>State</h2>\n";
    for (const char* key :
         {"arguments", "render_pass", "pipeline", "dynamic_state", "vertex_input", "shaders"}) {
        if (!json[key].empty())
            page += folded(key, json[key].dump(2, ' ', false, Json::error_handler_t::replace));
    }
    if (!inspection.shaderTexts.empty()) page += "<h2>Shaders</h2>\n";
    for (const auto& [file, contents] : inspection.shaderTexts) page += folded(file, contents);
    return page;
}

}  // namespace bda::debug
