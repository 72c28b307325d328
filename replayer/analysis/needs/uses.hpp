// What the calls and shaders of a trace really use, as against what its devices enable.
#pragma once

#include "format/schema/providers.hpp"
#include "replayer/analysis/index/trace_index.hpp"

namespace bda::replay {

/// Where something is first used.
struct Use {
    uint64_t call = 0;
    const char* command = "";
    std::string what;

    /// Such as "VK_FORMAT_R8_UNORM in call 12 (vkCreateImage)".
    [[nodiscard]] std::string text() const {
        const bool plain = what.empty() || what.starts_with("vk");
        return fmt::format("{}call {} ({})", plain ? "" : what + " in ", call, command);
    }
};

struct LimitUse {
    /// The largest value, or for an alignment the finest.
    uint64_t value = 0;
    Use use;
};

/// The uses of all devices of a trace together.
struct Uses {
    /// The API names in use that need a version or an extension.
    std::map<std::string, Use, std::less<>> names;
    std::map<const CapabilityInfo*, Use> capabilities;
    /// "Buffer", "Shared" or "Image", as features name the memory that atomics work on.
    std::set<std::string_view> atomicPlaces;
    /// The features whose use a rule of use_rules.cpp has detected.
    std::map<std::string_view, Use> features;
    /// As with the limits, only shader modules that are used in a pipeline count.
    std::map<VkSubgroupFeatureFlags, Use> subgroupOperations;
    /// By the name of a member of VkPhysicalDeviceLimits.
    std::map<std::string_view, LimitUse> limits;
    std::map<std::pair<VkFormat, VkFormatFeatureFlagBits>, Use> bufferFormats;
};

}  // namespace bda::replay
