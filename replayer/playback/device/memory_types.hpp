// Choosing among the replay device's memory types.
#pragma once

#include <optional>

#include "format/schema/vulkan.hpp"

namespace bda::replay {

enum class HostAccess : uint8_t { None, Needed };

struct BlockPlan {
    uint64_t size = 0;
    uint32_t type = 0;
    bool addressed = false;
};

/// The allowed type that is most like `wanted`.
std::optional<uint32_t> chooseMemoryType(const VkPhysicalDeviceMemoryProperties& memory, uint32_t allowed,
                                         VkMemoryPropertyFlags wanted, HostAccess access);

}  // namespace bda::replay
