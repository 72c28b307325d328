#include "replayer/analysis/needs/use_finder.hpp"

#include "format/calls/call_walker.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/enum_names.hpp"
#include "replayer/analysis/needs/use_rules.hpp"
#include "replayer/analysis/spirv/shader_code.hpp"

namespace bda::replay {
namespace {

bool matches(std::string_view sign, std::string_view name) {
    const size_t star = sign.find('*');
    if (star == std::string_view::npos) return sign == name;
    return name.size() + 1 >= sign.size() && name.starts_with(sign.substr(0, star)) &&
           name.ends_with(sign.substr(star + 1));
}

const Layout* layoutNamed(std::string_view name) {
    if (const CommandName* command = findCommand(name)) return &infoOf(command->command).arguments;
    const auto found = std::ranges::find_if(schema.structs, [&](const Layout& layout) {
        const std::string_view own = layout.name;
        return own.starts_with(name) &&
               (own == name || own.substr(name.size()) == "EXT" || own.substr(name.size()) == "KHR");
    });
    return found != schema.structs.end() ? &*found : nullptr;
}

uint64_t integerAt(const uint8_t* bytes, uint32_t size) {
    uint64_t value = 0;
    std::memcpy(&value, bytes, std::min<size_t>(size, sizeof value));
    return value;
}

std::string_view placeNamed(std::optional<spv::StorageClass> storage) {
    if (storage == spv::StorageClass::Workgroup) return "Shared";
    return storage == spv::StorageClass::Image ? "Image" : "Buffer";
}

std::string_view updateAfterBindFeature(VkDescriptorType type) {
    switch (type) {
        case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER: return "descriptorBindingUniformBufferUpdateAfterBind";
        case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER: return "descriptorBindingStorageBufferUpdateAfterBind";
        case VK_DESCRIPTOR_TYPE_STORAGE_IMAGE: return "descriptorBindingStorageImageUpdateAfterBind";
        case VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER:
            return "descriptorBindingUniformTexelBufferUpdateAfterBind";
        case VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER:
            return "descriptorBindingStorageTexelBufferUpdateAfterBind";
        case VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK:
            return "descriptorBindingInlineUniformBlockUpdateAfterBind";
        case VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR:
            return "descriptorBindingAccelerationStructureUpdateAfterBind";
        default: return "descriptorBindingSampledImageUpdateAfterBind";
    }
}

}  // namespace

UseFinder::UseFinder() : seenBits_(enumTypes.size()), seenValues_(enumTypes.size()) {
    for (const auto& [feature, signs] : featureRules()) {
        for (const std::string_view sign : wordsIn(signs)) addRule(feature, sign, Test::NotZero);
    }
    for (const auto& [limit, signs] : limitRules()) {
        for (const std::string_view sign : wordsIn(signs)) addRule(limit, sign, Test::Limit);
    }
}

void UseFinder::addRule(std::string_view name, std::string_view sign, Test otherwise) {
    const size_t dot = sign.find('.');
    if (dot == std::string_view::npos) return static_cast<void>(nameRules_.emplace_back(sign, name));
    const Layout* layout = layoutNamed(sign.substr(0, dot));
    if (layout == nullptr) return;  // this build's Vulkan headers lack the struct
    const std::string_view member = sign.substr(dot + 1, sign.find_first_of(">=") - dot - 1);
    const auto field =
        std::ranges::find_if(layout->fields, [&](const Field& one) { return one.name == member; });
    if (field == layout->fields.end()) throw std::logic_error(fmt::format("{} names no member", sign));
    Test test = otherwise;
    if (sign.ends_with(">1")) test = Test::AboveOne;
    if (sign.ends_with("=0")) test = Test::Zero;
    layouts_[layout].rules.push_back({&*field, test, name});
}

void UseFinder::noteName(std::string_view name) {
    if (!providersOf(name).empty()) uses_.names.try_emplace(std::string(name), here(name));
    for (const auto& [sign, feature] : nameRules_) {
        if (matches(sign, name)) noteFeature(feature, name);
    }
}

void UseFinder::noteFeature(std::string_view feature, std::string_view what) {
    if (!uses_.features.contains(feature)) uses_.features[feature] = here(what);
}

void UseFinder::noteLimit(std::string_view limit, uint64_t value) {
    if (LimitUse& most = uses_.limits[limit]; value > most.value) most = {value, here("")};
}

void UseFinder::noteAlignment(std::string_view limit, uint64_t offset) {
    if (offset == 0) return;
    const uint64_t alignment = offset & -offset;
    if (LimitUse& finest = uses_.limits[limit]; finest.value == 0 || alignment < finest.value)
        finest = {alignment, here("")};
}

void UseFinder::read(DecodedCall& call, uint64_t number) {
    number_ = number;
    command_ = call.name;
    forEachStruct(call, [&](const Layout& layout, uint8_t* value) { readStruct(layout, value); });
    replaceShaders(call, [&](const ShaderCode& shader) {
        const Demands demands = readShader(shader.words);
        if (call.command == Command::vkCreateShaderModule) {
            modules_[shader.owner] = demands;
        } else {
            note(demands);
        }
        return std::vector<uint32_t>();
    });
    if (call.command == Command::vkCmdBindDescriptorSets)
        noteDynamicOffsets(call.as<args::vkCmdBindDescriptorSets>().pDynamicOffsets);
    const Layout& arguments = call.info().arguments;
    exhausted_[static_cast<size_t>(call.command)] =
        layouts_[&arguments].rules.empty() && std::ranges::none_of(arguments.fields, [](const Field& field) {
            return field.kind == Kind::Enum || field.kind == Kind::Flags || field.kind == Kind::Struct;
        });
}

void UseFinder::readStruct(const Layout& layout, uint8_t* value) {
    Known& known = layouts_[&layout];
    if (!std::exchange(known.seen, true)) noteName(layout.name);
    for (const auto& [field, test, name] : known.rules) {
        const uint64_t integer = integerAt(value + field->offset, field->size);
        const double number =
            field->kind == Kind::Float ? load<float>(value + field->offset) : static_cast<double>(integer);
        if (test == Test::Limit) {
            noteLimit(name, integer);
        } else if (test == Test::AboveOne ? number > 1 : (number == 0) == (test == Test::Zero)) {
            noteFeature(name, field->name);
        }
    }
    for (const Field& field : layout.fields) {
        const bool named = (field.kind == Kind::Enum || field.kind == Kind::Flags) && field.type != 0;
        if (!named || field.shape == Shape::Pointers || field.has(Field::Result) || field.has(Field::Output))
            continue;
        const Bytes all = elementsOf(field, value);
        for (size_t at = 0; at < all.size(); at += field.size)
            readValue(field, integerAt(&all[at], field.size));
    }
    if (layout.structureType != noStructureType) readSpecial(layout, value);
}

void UseFinder::readValue(const Field& field, uint64_t value) {
    const auto noteValue = [&](uint64_t one) {
        if (const char* name = findEnumName(enumTypes[field.type], static_cast<int64_t>(one))) noteName(name);
    };
    if (field.kind == Kind::Enum)
        return seenValues_[field.type].insert(value).second ? noteValue(value) : void();
    if (value == VK_SHADER_STAGE_ALL) return;  // which stands for the stages that the device has
    for (uint64_t fresh = value & ~seenBits_[field.type]; fresh != 0; fresh &= fresh - 1)
        noteValue(fresh & -fresh);
    seenBits_[field.type] |= value;
}

/// Finds the uses that depend on more than one member, which use_rules.cpp cannot express.
void UseFinder::readSpecial(const Layout& layout, const void* value) {
    const auto noteFormat = [&](VkFormat format, VkFormatFeatureFlagBits feature) {
        if (!uses_.bufferFormats.contains({format, feature})) uses_.bufferFormats[{format, feature}] = here("");
    };
    switch (layout.structureType) {
        case structureType<VkWriteDescriptorSet>:
            return readWrite(*static_cast<const VkWriteDescriptorSet*>(value));
        case structureType<VkDescriptorSetLayoutCreateInfo>:
            return readSetLayout(*static_cast<const VkDescriptorSetLayoutCreateInfo*>(value));
        case structureType<VkPipelineLayoutCreateInfo>:
            for (const auto& range :
                 items(static_cast<const VkPipelineLayoutCreateInfo*>(value)->pPushConstantRanges))
                noteLimit("maxPushConstantsSize", uint64_t{range.offset} + range.size);
            return;
        case structureType<VkPipelineVertexInputStateCreateInfo>:
            for (const auto& attribute : items(static_cast<const VkPipelineVertexInputStateCreateInfo*>(value)
                                                   ->pVertexAttributeDescriptions))
                noteFormat(attribute.format, VK_FORMAT_FEATURE_VERTEX_BUFFER_BIT);
            return;
        case structureType<VkVertexInputAttributeDescription2EXT>:
            return noteFormat(static_cast<const VkVertexInputAttributeDescription2EXT*>(value)->format,
                              VK_FORMAT_FEATURE_VERTEX_BUFFER_BIT);
        case structureType<VkBufferViewCreateInfo>:
            return noteFormat(static_cast<const VkBufferViewCreateInfo*>(value)->format,
                              VK_FORMAT_FEATURE_UNIFORM_TEXEL_BUFFER_BIT);
        case structureType<VkPipelineShaderStageCreateInfo>:
            return note(modules_[idIn(static_cast<const VkPipelineShaderStageCreateInfo*>(value)->module)]);
        case structureType<VkBindDescriptorSetsInfoKHR>:
            return noteDynamicOffsets(static_cast<const VkBindDescriptorSetsInfoKHR*>(value)->pDynamicOffsets);
        default: return;
    }
}

void UseFinder::readWrite(const VkWriteDescriptorSet& write) {
    const VkDescriptorType type = write.descriptorType;
    const bool uniform =
        type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER || type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC;
    for (const VkDescriptorBufferInfo& buffer : items(write.pBufferInfo)) {
        noteAlignment(uniform ? "minUniformBufferOffsetAlignment" : "minStorageBufferOffsetAlignment",
                      buffer.offset);
        if (buffer.range != VK_WHOLE_SIZE)
            noteLimit(uniform ? "maxUniformBufferRange" : "maxStorageBufferRange", buffer.range);
    }
    const bool noImage =
        type != VK_DESCRIPTOR_TYPE_SAMPLER &&
        std::ranges::count(items(write.pImageInfo), VkImageView{}, &VkDescriptorImageInfo::imageView) != 0;
    if (noImage || std::ranges::count(items(write.pTexelBufferView), VkBufferView{}) != 0)
        noteFeature("nullDescriptor", "a null view");
}

void UseFinder::readSetLayout(const VkDescriptorSetLayoutCreateInfo& info) {
    const auto* chained = findIn<VkDescriptorSetLayoutBindingFlagsCreateInfo>(info.pNext);
    const auto flags = items(chained != nullptr ? chained->pBindingFlags : nullptr);
    const auto bindings = items(info.pBindings);
    hasDynamicStorage_ |= std::ranges::count(bindings, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC,
                                             &VkDescriptorSetLayoutBinding::descriptorType) != 0;
    for (size_t i = 0; i < std::min(flags.size(), bindings.size()); ++i) {
        if ((flags[i] & VK_DESCRIPTOR_BINDING_UPDATE_AFTER_BIND_BIT) != 0)
            noteFeature(updateAfterBindFeature(bindings[i].descriptorType),
                        "VK_DESCRIPTOR_BINDING_UPDATE_AFTER_BIND_BIT");
    }
}

/// Dynamic offsets are not matched to their bindings. If one may be for a uniform or a storage buffer, the
/// finer alignment is attributed to storage buffers.
void UseFinder::noteDynamicOffsets(const uint32_t* offsets) {
    for (const uint32_t offset : items(offsets))
        noteAlignment(
            hasDynamicStorage_ ? "minStorageBufferOffsetAlignment" : "minUniformBufferOffsetAlignment", offset);
}

void UseFinder::note(const Demands& demands) {
    noteLimit("maxComputeWorkGroupInvocations", demands.invocations);
    for (const CapabilityInfo* capability : demands.subgroups)
        uses_.subgroupOperations.try_emplace(capability->subgroupOperations,
                                             here(fmt::format("the SPIR-V capability {}", capability->name)));
}

UseFinder::Demands UseFinder::readShader(spirv::Words words) try {
    Demands demands;
    using spirv::Op;
    const spirv::Module module(words);
    noteName(fmt::format("SPIR-V {}.{}", words[1] >> 16 & 0xff, words[1] >> 8 & 0xff));
    for (const spirv::Instruction& in : module.instructions()) {
        if (in.op == Op::OpExtension) noteName(spirv::textOf(in.operands));
        if (in.op == Op::OpExecutionMode && in[1] == static_cast<uint32_t>(spv::ExecutionMode::LocalSize))
            demands.invocations = std::max(demands.invocations, uint64_t{in[2]} * in[3] * in[4]);
        if (spirv::isAtomic(in.op)) uses_.atomicPlaces.insert(placeNamed(module.storageOf(in[0])));
        if (in.op != Op::OpCapability) continue;
        for (const CapabilityInfo& capability : providerTables.capabilities) {
            if (capability.number != in[0]) continue;
            if (capability.subgroupOperations != 0) demands.subgroups.push_back(&capability);
            uses_.capabilities.try_emplace(&capability,
                                           here(fmt::format("the SPIR-V capability {}", capability.name)));
        }
    }
    return demands;
} catch (const spirv::MalformedShader&) {
    return {};  // a malformed module is left to the driver
}

}  // namespace bda::replay
