// Asks the driver how much memory the build of an acceleration structure takes.
#pragma once

#include <vector>

#include "format/schema/chain.hpp"

namespace bda {

/// How many primitives each geometry of a decoded build has.
inline std::vector<uint32_t> primitivesOf(const VkAccelerationStructureBuildGeometryInfoKHR& build,
                                          const VkAccelerationStructureBuildRangeInfoKHR* ranges) {
    if (items(ranges).size() != build.geometryCount) failDamaged("a build lacks the ranges of its geometries");
    std::vector<uint32_t> counts(build.geometryCount);
    std::ranges::transform(items(ranges), counts.begin(),
                           &VkAccelerationStructureBuildRangeInfoKHR::primitiveCount);
    return counts;
}

/// The build's handles may be ids.
inline VkAccelerationStructureBuildSizesInfoKHR buildSizesOf(
    const DispatchTable& vk, VkDevice device, VkAccelerationStructureBuildGeometryInfoKHR build,
    std::span<const uint32_t> primitives,
    VkAccelerationStructureBuildTypeKHR where = VK_ACCELERATION_STRUCTURE_BUILD_TYPE_DEVICE_KHR) {
    build.srcAccelerationStructure = build.dstAccelerationStructure = VK_NULL_HANDLE;
    auto sizes = blank<VkAccelerationStructureBuildSizesInfoKHR>();
    vk.vkGetAccelerationStructureBuildSizesKHR(device, where, &build, primitives.data(), &sizes);
    return sizes;
}

}  // namespace bda
