#include "replayer/analysis/needs/least_device.hpp"

#include "common/vulkan/vulkan_lists.hpp"
#include "format/calls/call_walker.hpp"

namespace bda::replay {
namespace {

using Names = std::set<std::string_view>;

/// The valid usage of VkDeviceCreateInfo and of the feature structs: the first of each pair, a feature or an
/// extension, must not be enabled without the second.
constexpr auto implications = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"VK_KHR_shader_draw_parameters", "shaderDrawParameters"},
    {"VK_KHR_draw_indirect_count", "drawIndirectCount"},
    {"VK_KHR_sampler_mirror_clamp_to_edge", "samplerMirrorClampToEdge"},
    {"VK_EXT_descriptor_indexing", "descriptorIndexing"},
    {"VK_EXT_sampler_filter_minmax", "samplerFilterMinmax"},
    {"VK_EXT_shader_viewport_index_layer", "shaderOutputViewportIndex"},
    {"VK_EXT_shader_viewport_index_layer", "shaderOutputLayer"},
    {"VK_KHR_push_descriptor", "pushDescriptor"},
    {"multiviewMeshShader", "multiview"},
    {"multiviewGeometryShader", "multiview"},
    {"multiviewTessellationShader", "multiview"},
    {"primitiveFragmentShadingRateMeshShader", "primitiveFragmentShadingRate"},
    {"variablePointers", "variablePointersStorageBuffer"},
    {"sparseImageInt64Atomics", "shaderImageInt64Atomics"},
    {"sparseImageFloat32Atomics", "shaderImageFloat32Atomics"},
    {"sparseImageFloat32AtomicAdd", "shaderImageFloat32AtomicAdd"},
    {"sparseImageFloat32AtomicMinMax", "shaderImageFloat32AtomicMinMax"},
    {"customBorderColorWithoutFormat", "customBorderColors"},
    {"shaderObject", "dynamicRendering"},
});

void addWithDependencies(std::string_view name, Names& names) {
    const DeviceExtension* extension = findDeviceExtension(name);
    if (!names.insert(name).second || extension == nullptr) return;
    for (const std::string_view other : wordsIn(extension->dependencies)) addWithDependencies(other, names);
}

void addProviders(const Layout& layout, uint32_t version, Names& names) {
    const std::vector<std::string_view> providers = providersOf(layout.name);
    const auto isCore = [&](std::string_view one) { return versionOf(one) != 0 && versionOf(one) <= version; };
    if (std::ranges::any_of(providers, isCore)) return;
    for (const std::string_view one : providers) addWithDependencies(one, names);
}

/// Clears the features that are not among `kept`, and unlinks the structs that are then empty.
void keepFeatures(DecodedCall& creation, const Names& kept) {
    std::vector<VkStructureType> empty;
    forEachStruct(creation, [&](const Layout& layout, uint8_t* value) {
        if (!listsFeatures(layout) || layout.structureType == structureType<VkPhysicalDeviceFeatures2>) return;
        bool hasAny = false;
        for (const Field& field : layout.fields) {
            if (field.kind != Kind::Unsigned) continue;
            if (!kept.contains(field.name)) store(value + field.offset, VkBool32{VK_FALSE});
            hasAny |= Feature{&layout, &field}.isSetIn(value);
        }
        if (!hasAny) empty.push_back(layout.structureType);
    });
    VkDeviceCreateInfo& info = items(creation.as<args::vkCreateDevice>().pCreateInfo)[0];
    for (const VkStructureType type : empty) info.pNext = withoutStruct(info.pNext, type);
}

}  // namespace

UnseenNeeds keepOnlyNeeded(DecodedCall& creation, const DeviceFacts& device, const Uses& uses) {
    VkDeviceCreateInfo& info = items(creation.as<args::vkCreateDevice>().pCreateInfo)[0];
    const DeviceNeeds needs(device, uses);
    ExtensionList extensions(info);
    const std::vector<Feature> features = enabledFeatures(creation);
    Names needed;
    for (const DeviceNeeds::Need& need : needs.needs()) {
        // Calls keep the names that they were made by, which a core version does not provide.
        for (const std::string_view one : need.had) addWithDependencies(one, needed);
    }
    const auto keep = [&](const Feature& feature, Names& names) {
        names.insert(feature.name());
        addProviders(*feature.layout, device.apiVersion, names);
    };
    for (const Feature& feature : features) {
        if (needs.useOf(feature) != nullptr) keep(feature, needed);
    }
    for (const auto* link = static_cast<const VkBaseInStructure*>(info.pNext); link != nullptr;
         link = link->pNext) {
        if (const Layout& layout = *findStruct(link->sType); !listsFeatures(layout))
            addProviders(layout, device.apiVersion, needed);
    }
    Names kept = needed;
    for (const Feature& feature : features) {
        if (DeviceNeeds::mayGoUnseen(feature)) keep(feature, kept);
    }
    for (const std::string_view name : extensions) {
        if (DeviceNeeds::mayGoUnseen(name)) addWithDependencies(name, kept);
    }
    for (const auto& [first, second] : implications) {
        const auto implied = std::ranges::find(features, second, &Feature::name);
        if (implied != features.end() && kept.contains(first) &&
            (!first.starts_with("VK_") || extensions.has(first)))
            keep(*implied, kept);
    }
    keepFeatures(creation, kept);
    extensions.removeIf([&](const char* name) { return !kept.contains(name); });
    const std::vector<const char*> names(extensions.begin(), extensions.end());
    info.enabledExtensionCount = static_cast<uint32_t>(names.size());
    info.ppEnabledExtensionNames = creation.arena.copy(names.data(), names.size());
    UnseenNeeds unseen;
    for (const std::string_view name : kept) {
        if (!needed.contains(name))
            (name.starts_with("VK_") ? unseen.extensions : unseen.features).insert(name);
    }
    return unseen;
}

}  // namespace bda::replay
