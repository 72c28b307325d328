#include "replayer/analysis/actions/action_description.hpp"

#include <fmt/ranges.h>

#include "common/base/text.hpp"
#include "format/schema/enum_names.hpp"

namespace bda {
namespace {

/// Null for what is not memory.
Json describeRegion(const state::Access& access, const state::DeviceState& device, bool withRange) {
    if (const auto* parts = access.region<state::Subresources>())
        return describeObject(device, "image", idIn(parts->image));
    if (const auto* unnamed = access.region<state::Unnamed>())
        return {
            {"type", *unnamed == state::Unnamed::AddressedBuffers ? "any buffer with an address" : "anything"}};
    const auto* range = access.region<state::BufferRange>();
    const auto [id, bytes] = range != nullptr ? device.locate(*range) : std::pair<ObjectId, Range>();
    if (id == ObjectId::Null) return nullptr;
    Json buffer = describeObject(device, "buffer", id);
    if (withRange) buffer.update({{"offset", bytes.begin}, {"size", bytes.size()}});
    return buffer;
}

enum class Listed : uint8_t { Targets, Reads, Writes };

Json describeRegions(const state::Accesses& accesses, const state::DeviceState& device, Listed listed) {
    Json list = Json::array();
    std::unordered_set<std::string> seen;
    for (const state::Access& access : accesses) {
        if (listed == Listed::Reads ? access.kind != state::Access::Kind::Read : !access.writes()) continue;
        if (Json one = describeRegion(access, device, listed != Listed::Targets);
            !one.is_null() && seen.insert(jsonLine(one)).second)
            list.push_back(std::move(one));
    }
    return list;
}

}  // namespace

Json describeObject(const state::DeviceState& device, const char* type, ObjectId id) {
    Json object{{"type", type}, {"object", raw(id)}};
    if (const std::string* name = state::lookUp(device.names, id)) object["name"] = *name;
    return object;
}

std::string stageName(VkShaderStageFlags stage) {
    const std::string name = enumName("VkShaderStageFlagBits", stage);
    const size_t begin = name.starts_with("VK_") ? std::strlen("VK_SHADER_STAGE_") : 0;
    return lowerCase(name.substr(begin, name.find("_BIT") - begin));
}

Json describeAction(const state::Executed& action, const state::DeviceState& device) {
    const state::Execution& execution = *action.execution;
    Json description{{"id", ActionId{execution.submit, action.action}.text()},
                     {"command", action.call.name},
                     {"frame", execution.frame},
                     {"call", action.number},
                     {"labels", execution.queueLabels},
                     {"pass", action.pass != 0 ? Json(ActionId{execution.submit, action.pass}.text()) : Json()},
                     {"pipeline", nullptr},
                     {"shaders", Json::array()}};
    for (const std::string& label : action.labels) description["labels"].push_back(label);
    if (action.run != nullptr) {
        const state::BoundState& bound = action.level().bound;
        if (const ObjectId* pipeline = state::lookUp(bound.at(action.run->point).shaders, 0))
            description["pipeline"] = describeObject(device, "pipeline", *pipeline);
        for (const auto& stage : bound.stagesOf(*action.run)) {
            Json shader = describeObject(device, "shader", stage->shader->id);
            shader["stage"] = stageName(stage->kind);
            description["shaders"].push_back(std::move(shader));
        }
    }
    state::Accesses named(action.accesses.begin(), action.accesses.end());
    action.resolver->resolve({state::Unnamed::Attachments, state::Access::Kind::MayWrite}, named);
    if (action.run != nullptr && action.run->point != VK_PIPELINE_BIND_POINT_GRAPHICS)
        named = action.allAccesses([](auto&, auto, bool writes) { return writes; });
    description["targets"] = describeRegions(named, device, Listed::Targets);
    return description;
}

void addAccesses(Json& description, const state::Executed& action, const state::DeviceState& device) {
    const state::Accesses all = action.allAccesses();
    description["reads"] = describeRegions(all, device, Listed::Reads);
    description["writes"] = describeRegions(all, device, Listed::Writes);
}

std::string objectText(const Json& object) {
    std::string text = printable(object.value("stage", object.at("type")).get<std::string>());
    if (object.contains("object")) text += fmt::format(" {}", object["object"].get<uint64_t>());
    if (object.contains("name")) text += fmt::format(" \"{}\"", printable(object["name"].get<std::string>()));
    if (object.contains("offset"))
        text +=
            fmt::format(" bytes {}+{}", object["offset"].get<uint64_t>(), object.at("size").get<uint64_t>());
    return text;
}

std::string actionText(const Json& description) {
    const auto textAt = [&](const char* key) { return printable(description.at(key).get<std::string>()); };
    std::string line = textAt("command");
    if (const auto labels = description.at("labels").get<std::vector<std::string>>(); !labels.empty())
        line += fmt::format(" \"{}\"", printable(fmt::to_string(fmt::join(labels, "/"))));
    if (!description.at("pass").is_null() && description["pass"] != description.at("id"))
        line += ", in pass " + textAt("pass");
    if (!description.at("pipeline").is_null()) line += ", " + objectText(description["pipeline"]);
    for (const Json& shader : description.at("shaders")) line += ", " + objectText(shader);
    for (const char* lead = " -> "; const Json& target : description.at("targets"))
        line += std::exchange(lead, ", ") + objectText(target);
    return line;
}

std::string actionLine(const Json& description) {
    return printable(description.at("id").get<std::string>()) + " " + actionText(description);
}

void failForMissing(ActionId action, uint64_t submits, uint64_t actions) {
    const auto valid = [&] {
        if (submits < action.submit) return "the trace has " + counted(submits, "submit");
        return fmt::format("submit {} has {}{}", action.submit, counted(actions, "action"),
                           actions > 1 ? fmt::format(", {0}:1 to {0}:{1}", action.submit, actions) : "");
    };
    fail(ExitCode::Usage, "there is no action {}: {}", action.text(), valid());
}

}  // namespace bda
