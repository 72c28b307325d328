#include "replayer/analysis/needs/device_needs.hpp"

#include "format/calls/call_walker.hpp"
#include "replayer/analysis/needs/use_rules.hpp"

namespace bda::replay {
namespace {

bool hasRule(std::string_view feature) {
    return std::ranges::count(featureRules(), feature, &UseRule::name) != 0 ||
           std::ranges::any_of(providerTables.capabilities, [&](const CapabilityInfo& capability) {
               return std::ranges::count(wordsIn(capability.features), feature) != 0;
           });
}

/// The extensions that introduced a feature. One in a core version's struct is traced to its own struct.
std::vector<std::string_view> originsOf(const Feature& feature) {
    std::vector<std::string_view> origins;
    for (const Layout& layout : isOfVersion(*feature.layout) ? schema.structs : std::span(feature.layout, 1)) {
        const auto isSame = [&](const Field& field) { return field.name == feature.name(); };
        if (!listsFeatures(layout) || std::ranges::none_of(layout.fields, isSame)) continue;
        std::ranges::copy_if(providersOf(layout.name), std::back_inserter(origins), findDeviceExtension);
    }
    return origins;
}

/// One capability serves the atomics on all kinds of memory, which have a feature each.
bool concernsOtherMemory(std::string_view feature, const Uses& uses) {
    if (feature.find("Atomic") == std::string_view::npos) return false;
    return std::ranges::any_of(
        std::array<std::string_view, 3>{"Buffer", "Shared", "Image"}, [&](std::string_view place) {
            return feature.find(place) != std::string_view::npos && !uses.atomicPlaces.contains(place);
        });
}

}  // namespace

std::vector<Feature> enabledFeatures(const DecodedCall& call) {
    std::vector<Feature> features;
    forEachStruct(call, [&](const Layout& layout, const uint8_t* value) {
        if (!listsFeatures(layout)) return;
        for (const Field& field : layout.fields) {
            const Feature feature{&layout, &field};
            if (field.kind == Kind::Unsigned && feature.isSetIn(value)) features.push_back(feature);
        }
    });
    return features;
}

DeviceNeeds::DeviceNeeds(const DeviceFacts& device, const Uses& uses)
    : uses_(uses), version_(device.apiVersion) {
    DecodedCall call;
    device.creation.decode(call);
    features_ = enabledFeatures(call);
    for (const char* name : items(call.as<args::vkCreateDevice>().pCreateInfo->ppEnabledExtensionNames))
        extensions_.insert(name);
    for (const auto& [name, use] : uses.names) add(providersOf(name), use);
    for (const auto& [capability, use] : uses.capabilities) {
        if (add(wordsIn(capability->providers), use)) continue;
        for (const std::string_view feature : wordsIn(capability->features)) {
            if (concernsOtherMemory(feature, uses)) continue;
            const Use*& first = byShaders_[feature];
            if (first == nullptr || use.call < first->call) first = &use;
        }
    }
    std::ranges::stable_sort(needs_, {}, [](const Need& need) { return need.use->call; });
}

bool DeviceNeeds::had(std::string_view provider) const {
    return versionOf(provider) != 0 ? versionOf(provider) <= version_ : extensions_.contains(provider);
}

bool DeviceNeeds::add(const std::vector<std::string_view>& providers, const Use& use) {
    Need need{.use = &use};
    std::ranges::copy_if(providers, std::back_inserter(need.had), [&](auto one) { return had(one); });
    if (need.had.empty())
        return false;  // it is the instance's, another device's, or in a field that is ignored
    std::ranges::stable_partition(need.had, [](auto one) { return versionOf(one) != 0; });
    std::ranges::copy_if(providers, std::back_inserter(need.accepted), [&](std::string_view one) {
        return versionOf(one) != 0 || std::ranges::count(need.had, finalFormOf(one), finalFormOf) != 0;
    });
    needs_.push_back(std::move(need));
    return true;
}

const Use* DeviceNeeds::useOf(const Feature& feature) const {
    if (const auto found = uses_.features.find(feature.name()); found != uses_.features.end())
        return &found->second;
    if (const auto found = byShaders_.find(feature.name()); found != byShaders_.end()) return found->second;
    if (hasRule(feature.name())) return nullptr;
    const std::vector<std::string_view> origins = originsOf(feature);
    const auto first = std::ranges::find_if(needs_, [&](const Need& need) {
        return std::ranges::find_first_of(need.accepted, origins) != need.accepted.end();
    });
    return first != needs_.end() ? first->use : nullptr;
}

bool DeviceNeeds::mayGoUnseen(const Feature& feature) {
    // Compilers omit the SPIR-V capabilities of the first, and the others have uses that no rule detects.
    constexpr std::array partlySeen{"ArrayDynamicIndexing", "WithoutFormat", "nullDescriptor",
                                    "borderColorSwizzleFromImage"};
    if (std::ranges::any_of(partlySeen, [&](const char* end) { return feature.name().ends_with(end); }))
        return true;
    return !hasRule(feature.name()) &&
           std::ranges::all_of(originsOf(feature), [](std::string_view origin) { return mayGoUnseen(origin); });
}

bool DeviceNeeds::mayGoUnseen(std::string_view extension) {
    const DeviceExtension* info = findDeviceExtension(extension);
    return info == nullptr || !info->showsInCalls || extension.starts_with("VK_KHR_maintenance");
}

}  // namespace bda::replay
