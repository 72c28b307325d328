// What a device must have for each name of the API, generated from vk.xml. A provider is a core version, such
// as VK_VERSION_1_2, or an extension. Lists have spaces between their words.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "format/schema/schema.hpp"

namespace bda {

/// A command, a struct, a value, or an extension or version of SPIR-V.
struct ProvidedName {
    const char* name;
    const char* providers;  // any one will do
};

struct CapabilityInfo {
    uint32_t number;
    const char* name;
    /// Any one of these providers enables the capability.
    const char* providers;
    const char* features;
    VkSubgroupFeatureFlags subgroupOperations;
};

struct DeviceExtension {
    const char* name;
    const char* promotedTo;  // may be empty
    const char* dependencies;
    /// False if the extension adds no name that a call or a shader could use, and only changes behaviour.
    bool showsInCalls;
};

struct Providers {
    std::span<const ProvidedName> names;  // sorted
    std::span<const CapabilityInfo> capabilities;
    std::span<const DeviceExtension> extensions;  // sorted
};

extern const Providers providerTables;

std::vector<std::string_view> wordsIn(std::string_view list);
/// Empty for what Vulkan 1.0 has.
std::vector<std::string_view> providersOf(std::string_view name);
/// Null for a version, or an extension of the instance.
const DeviceExtension* findDeviceExtension(std::string_view name);
/// 0 for an extension.
uint32_t versionOf(std::string_view provider);
/// The end of an extension's chain of promotions, or else the provider itself.
std::string_view finalFormOf(std::string_view provider);

constexpr uint32_t withoutPatch(uint32_t version) {
    return version & ~0xfffU;
}

bool listsFeatures(const Layout& layout);
/// Whether it gathers the members of a whole core version, as VkPhysicalDeviceVulkan12Features does.
bool isOfVersion(const Layout& layout);

}  // namespace bda
