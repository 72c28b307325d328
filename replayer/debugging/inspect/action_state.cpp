#include "replayer/debugging/inspect/action_state.hpp"

#include "common/base/text.hpp"
#include "format/calls/call_walker.hpp"
#include "format/schema/enum_names.hpp"
#include "replayer/analysis/actions/action_description.hpp"
#include "replayer/analysis/spirv/shader_files.hpp"
#include "replayer/debugging/inspect/data_values.hpp"

namespace bda::debug {
namespace {

/// The shaders have files of their own.
void dropCode(Json& value) {
    if (value.is_object()) value.erase("pCode");
    if (!value.is_structured()) return;
    for (Json& inner : value) dropCode(inner);
}

Json argumentsOf(const DecodedCall& command) {
    Json arguments = callToJson(command)["args"];
    arguments.erase("commandBuffer");
    return arguments;
}

/// The VkDynamicState that a vkCmdSet* command sets, if there is one. Their names differ only in style.
const char* dynamicStateOf(Command command) {
    const auto plain = [](std::string name) {
        for (const std::string_view suffix : {"EXT", "KHR", "NV", "2"}) {
            if (name.ends_with(suffix)) name.resize(name.size() - suffix.size());
        }
        std::erase(name, '_');
        return lowerCase(name);
    };
    const std::string wanted =
        "vkdynamicstate" + plain(infoOf(command).arguments.name).substr(std::strlen("vkCmdSet"));
    const auto type = std::ranges::find(enumTypes, std::string_view("VkDynamicState"), &EnumInfo::name);
    const auto found =
        std::ranges::find(type->values, wanted, [&](const EnumValue& one) { return plain(one.name); });
    return found != type->values.end() ? findEnumName(*type, found->value) : nullptr;
}

Json describeRange(const state::DeviceState& device, const state::BufferRange& range) {
    const auto [id, bytes] = device.locate(range);
    if (id == ObjectId::Null) return nullptr;
    Json buffer = describeObject(device, "buffer", id);
    buffer.update({{"offset", bytes.begin}, {"size", bytes.size()}});
    return buffer;
}

}  // namespace

void ActionState::take(const DecodedCall& call, const Record& record) {
    constexpr std::array described{VK_OBJECT_TYPE_PIPELINE,    VK_OBJECT_TYPE_SHADER_EXT,
                                   VK_OBJECT_TYPE_SAMPLER,     VK_OBJECT_TYPE_IMAGE_VIEW,
                                   VK_OBJECT_TYPE_BUFFER_VIEW, VK_OBJECT_TYPE_RENDER_PASS};
    std::shared_ptr<const std::vector<uint8_t>> payload;
    for (const HandleSlot& slot : call.handles) {
        // A pipeline library may end before the pipelines that it is part of.
        if (slot.use == HandleUse::Destroyed && slot.type != VK_OBJECT_TYPE_PIPELINE) creations_.erase(slot.id);
        if (slot.use != HandleUse::Output || std::ranges::count(described, slot.type) == 0) continue;
        if (!payload)
            payload = std::make_shared<std::vector<uint8_t>>(record.payload.begin(), record.payload.end());
        creations_[slot.id] = {record.tag, payload};
    }
}

Json ActionState::creationOf(ObjectId id) {
    const Creation* creation = state::lookUp(creations_, id);
    if (creation == nullptr || id == ObjectId::Null) return nullptr;
    decodeCall(state::nameOf(creation->tag), *creation->payload, call_);
    Json arguments = callToJson(call_)["args"];
    dropCode(arguments);
    if (arguments.contains("pCreateInfo")) return arguments["pCreateInfo"];
    const Json& made = arguments[arguments.contains("pPipelines") ? "pPipelines" : "pShaders"];
    const auto index = static_cast<size_t>(std::ranges::find(made, Json(raw(id))) - made.begin());
    if (call_.command != Command::vkCreateGraphicsPipelines) return arguments["pCreateInfos"][index];
    const auto* input = call_.as<args::vkCreateGraphicsPipelines>().pCreateInfos[index].pVertexInputState;
    if (input != nullptr) {
        for (const auto& one : items(input->pVertexBindingDescriptions))
            vertexInput_.bindings[one.binding] = {one.stride, one.inputRate};
        std::ranges::copy(items(input->pVertexAttributeDescriptions),
                          std::back_inserter(vertexInput_.attributes));
    }
    return arguments["pCreateInfos"][index];
}

Json ActionState::describePipeline(ObjectId id, int depth) {
    constexpr int deepest = 8;
    Json pipeline = creationOf(id);
    if (!pipeline.is_object() || depth == deepest) return pipeline;
    Json links = pipeline.value("pNext", Json::array());
    links.push_back(pipeline.value("pLibraryInfo", Json()));
    for (const Json& link : links) {
        for (const Json& library : link.is_object() ? link.value("pLibraries", Json()) : Json()) {
            if (library.is_number())
                pipeline["libraries"].push_back(describePipeline(ObjectId{library.get<uint64_t>()}, depth + 1));
        }
    }
    return pipeline;
}

void ActionState::addDynamicState(const state::BoundState& bound, bool hasPipeline) {
    std::map<uint64_t, std::pair<Command, Bytes>> inOrder;
    for (const auto& [key, set] : bound.dynamicState) inOrder[set.first] = {std::get<Command>(key), set.second};
    const std::string pipeline = jsonLine(json["pipeline"]);
    for (const auto& [number, set] : inOrder) {
        const char* dynamic = dynamicStateOf(set.first);
        if (hasPipeline && dynamic != nullptr &&
            pipeline.find(fmt::format("\"{}\"", dynamic)) == std::string::npos)
            continue;
        decodeCall(*findCommand(infoOf(set.first).arguments.name), set.second, call_);
        json["dynamic_state"].push_back({{"command", call_.name}, {"arguments", argumentsOf(call_)}});
        if (call_.command == Command::vkCmdSetVertexInputEXT) vertexInput_ = {};
        forEach<VkVertexInputBindingDescription2EXT>(
            call_, [&](const auto& one) { vertexInput_.bindings[one.binding] = {one.stride, one.inputRate}; });
        forEach<VkVertexInputAttributeDescription2EXT>(call_, [&](const auto& one) {
            vertexInput_.attributes.push_back({one.location, one.binding, one.format, one.offset});
        });
    }
}

void ActionState::addShaders(const state::Stages& stages) {
    for (const auto& stage : stages) {
        const auto& reflection =
            *shaders.emplace_back(Shader{stage, std::make_shared<Reflection>(stage->shader->code)}).reflection;
        Json constants = Json::array();
        for (const VkSpecializationMapEntry& entry : stage->entries) {
            if (entry.offset > stage->data.size() || entry.size > stage->data.size() - entry.offset) continue;
            const Bytes bytes = Bytes(stage->data).subspan(entry.offset, entry.size);
            Json& constant = constants.emplace_back(Json{{"id", entry.constantID}, {"bytes", hex(bytes)}});
            const auto* declared = state::lookUp(reflection.specializationConstants, entry.constantID);
            if (declared != nullptr && declared->type->size == bytes.size())
                constant.update({{"name", declared->name}, {"value", valueOf(*declared->type, bytes.data())}});
        }
        json["shaders"].push_back({{"stage", stageName(stage->kind)},
                                   {"object", raw(stage->shader->id)},
                                   {"spirv", replay::fileNameOf({stage->shader->id, stage->shader->place})},
                                   {"specialization", constants}});
        if (reflection.pushConstants)
            json["push_constants"]["values"].update(valuesIn(*reflection.pushConstants->type, pushConstants));
    }
}

const DataType* ActionState::arrayOf(DataType element, uint64_t stride) {
    const DataType* kept = &types_.emplace_back(std::move(element));
    return &types_.emplace_back(DataType{
        .kind = DataType::Kind::Array, .element = kept, .count = stride == 0 ? 1U : 0U, .stride = stride});
}

void ActionState::addVertexInput(const state::BoundState& bound, const state::ShaderRun& run,
                                 const state::DeviceState& device) {
    using As = state::BufferBinding::As;
    const auto fetch = [&](const state::BufferBinding& binding, const DataType* type) {
        const auto [id, bytes] = device.locate(binding.range);
        fetched.push_back({id, bytes.begin, type});
        return describeRange(device, binding.range);
    };
    const auto vertex =
        std::ranges::find(shaders, VK_SHADER_STAGE_VERTEX_BIT, [](auto& one) { return one.stage->kind; });
    const std::string pipeline = jsonLine(json["pipeline"]);
    const bool hasDynamicStrides =
        json["pipeline"].is_null() || pipeline.find("DYNAMIC_STATE_VERTEX_INPUT") != std::string::npos;
    Json& input = json["vertex_input"] = {
        {"bindings", Json::array()}, {"attributes", Json::array()}, {"indices", nullptr}};
    for (const auto& [slot, layout] : vertexInput_.bindings) {
        DataType element{DataType::Kind::Struct};
        for (const VkVertexInputAttributeDescription& one : vertexInput_.attributes) {
            const FormatInfo* format = findFormat(one.format);
            if (one.binding != slot || format == nullptr) continue;
            const std::string* name =
                vertex != shaders.end() ? state::lookUp(vertex->reflection->inputs, one.location) : nullptr;
            const bool isNamed = name != nullptr && !name->empty();
            element.members.push_back(
                {isNamed ? *name : fmt::format("location{}", one.location), one.offset,
                 &types_.emplace_back(DataType{DataType::Kind::Texel, format->block.size, 1, one.format})});
            input["attributes"].push_back({{"location", one.location},
                                           {"name", isNamed ? Json(*name) : Json()},
                                           {"binding", slot},
                                           {"format", enumName("VkFormat", one.format)},
                                           {"offset", one.offset}});
        }
        const state::BufferBinding* binding = state::lookUp(bound.buffers, {As::Vertices, slot});
        const uint64_t stride =
            binding != nullptr && hasDynamicStrides ? binding->stride.value_or(layout.first) : layout.first;
        input["bindings"].push_back(
            {{"binding", slot},
             {"stride", stride},
             {"rate", enumName("VkVertexInputRate", layout.second)},
             {"buffer", binding != nullptr ? fetch(*binding, arrayOf(std::move(element), stride)) : Json()}});
    }
    const state::BufferBinding* indices =
        run.indexed ? state::lookUp(bound.buffers, {As::Indices, 0}) : nullptr;
    if (indices == nullptr) return;
    const uint32_t size = indices->indexType <= VK_INDEX_TYPE_UINT32 ? 2U << indices->indexType : 1;
    input["indices"] = {{"type", enumName("VkIndexType", indices->indexType)},
                        {"buffer", fetch(*indices, arrayOf({DataType::Kind::Uint, size}, size))}};
}

void ActionState::take(const state::Executed& action, const state::DeviceState& device) {
    json = {{"action", describeAction(action, device)},
            {"arguments", argumentsOf(action.call)},
            {"render_pass", nullptr},
            {"pipeline", nullptr},
            {"dynamic_state", Json::array()},
            {"shaders", Json::array()},
            {"push_constants", nullptr},
            {"vertex_input", nullptr},
            {"descriptors", Json::array()}};
    if (action.pass != 0) json["render_pass"] = passes_[action.execution->queue];
    if (action.run == nullptr) return;
    const state::BoundState& bound = action.level().bound;
    const ObjectId* pipeline = state::lookUp(bound.at(action.run->point).shaders, 0);
    if (pipeline != nullptr) json["pipeline"] = describePipeline(*pipeline, 0);
    if (action.run->point != VK_PIPELINE_BIND_POINT_COMPUTE) addDynamicState(bound, pipeline != nullptr);
    pushConstants = bound.constants;
    json["push_constants"] = {{"bytes", hex(pushConstants)}, {"values", Json::object()}};
    addShaders(bound.stagesOf(*action.run));
    if (action.run->fetchesVertices) addVertexInput(bound, *action.run, device);
}

void ActionState::notePass(const state::Executed& begin) {
    Json& pass = passes_[begin.execution->queue] = argumentsOf(begin.call);
    if (const ObjectId object = idIn(begin.resolver->pass()->object); object != ObjectId::Null)
        pass["object"] = creationOf(object);
}

std::vector<const Reflection::Variable*> ActionState::variablesOf(Binding binding) const {
    std::vector<const Reflection::Variable*> all;
    for (const Shader& shader : shaders) {
        const auto [first, end] = shader.reflection->bindings.equal_range(binding);
        for (auto next = first; next != end; ++next) {
            const auto isSame = [&](const auto* other) { return other->name == next->second.name; };
            if (std::ranges::none_of(all, isSame)) all.push_back(&next->second);
        }
    }
    return all;
}

void ActionState::addDescriptors(const Step& step, const state::DeviceState& device) {
    Json& all = json["descriptors"] = Json::array();
    for (const UsedDescriptor& used : step.descriptors) {
        const state::Descriptor& one = used.descriptor;
        const auto variables = variablesOf(used.binding);
        Json& descriptor =
            all.emplace_back(Json{{"set", used.binding.set},
                                  {"binding", used.binding.number},
                                  {"element", used.element},
                                  {"name", variables.empty() ? Json() : Json(variables[0]->name)},
                                  {"type", enumName("VkDescriptorType", one.type)},
                                  {"written", used.isWritten},
                                  {"resource", nullptr}});
        const std::optional<state::Region> where = state::regionOf(one, device.catalog);
        if (const auto* range = where ? std::get_if<state::BufferRange>(&*where) : nullptr)
            descriptor["resource"] = describeRange(device, *range);
        if (const auto* view = where ? std::get_if<state::Subresources>(&*where) : nullptr) {
            descriptor["resource"] = describeObject(device, "image", idIn(view->image));
            descriptor["layout"] = enumName("VkImageLayout", one.image.imageLayout);
            descriptor["view"] = creationOf(idIn(one.image.imageView));
        }
        if (one.texels != VK_NULL_HANDLE) descriptor["view"] = creationOf(idIn(one.texels));
        if (one.image.sampler != VK_NULL_HANDLE) descriptor["sampler"] = creationOf(idIn(one.image.sampler));
        if (!used.bytes.empty()) descriptor["bytes"] = hex(used.bytes);
        if (!used.bytes.empty() && !variables.empty() && variables[0]->type != nullptr)
            descriptor["values"] = valuesIn(*variables[0]->type, used.bytes);
    }
}

}  // namespace bda::debug
