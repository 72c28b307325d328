#include "replayer/playback/device/memory_types.hpp"

#include <bit>
#include <tuple>

namespace bda::replay {

std::optional<uint32_t> chooseMemoryType(const VkPhysicalDeviceMemoryProperties& memory, uint32_t allowed,
                                         VkMemoryPropertyFlags wanted, HostAccess access) {
    const bool mappable = access == HostAccess::Needed;
    constexpr uint32_t ordinary = VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT | VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT |
                                  VK_MEMORY_PROPERTY_HOST_COHERENT_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
    const auto distance = [&](uint32_t type) {
        const uint32_t differing = memory.memoryTypes[type].propertyFlags ^ wanted;
        // Cached comes first: memory that is both local and visible is scarce on many GPUs.
        return std::tuple(mappable && (differing & VK_MEMORY_PROPERTY_HOST_CACHED_BIT) != 0,
                          (differing & VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT) != 0, std::popcount(differing));
    };
    if (!mappable) wanted &= ~(ordinary & ~VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
    std::optional<uint32_t> best;
    for (uint32_t type = 0; type < memory.memoryTypeCount; ++type) {
        const uint32_t flags = memory.memoryTypes[type].propertyFlags;
        const bool usable = (allowed >> type & 1) != 0 && (flags & ~ordinary & ~wanted) == 0 &&
                            (!mappable || (flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) != 0);
        if (usable && (!best || distance(type) < distance(*best))) best = type;
    }
    return best;
}

}  // namespace bda::replay
