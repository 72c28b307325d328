// Hashes of a driver's answers, which the layer stores and replay compares with its own. Ids and versions
// cannot tell that a driver is the captured one: all builds of RADV between two releases share them, and its
// debug variables change sizes, formats and code without changing any.
#pragma once

#include <vector>

#include "format/schema/chain.hpp"

namespace bda {

uint64_t buildFingerprint(const VkPhysicalDeviceProperties& properties);

/// These two need vkGetPhysicalDeviceProperties2. The first is of the limits, subgroup operations and formats.
uint64_t limitsFingerprint(const DispatchTable& instance, VkPhysicalDevice device);
/// Of the layout that a host image copy with VK_HOST_IMAGE_COPY_MEMCPY exposes. The device must have those.
uint64_t tilingFingerprint(const DispatchTable& instance, VkPhysicalDevice device);

/// Of the sizes of some acceleration structure builds. It needs the feature accelerationStructure.
uint64_t structureFingerprint(const DispatchTable& vk, VkDevice device);

/// Of the pipeline cache that one small shader leaves. A driver must key its cache by all settings that change
/// its code, or else cache nothing, and the fingerprint is then 0: unknown.
uint64_t compilerFingerprint(const DispatchTable& vk, VkDevice device);

/// The memory requirements of each plane of a disjoint image.
std::vector<VkMemoryRequirements> planeNeedsOf(const DispatchTable& vk, VkDevice device, VkImage image,
                                               VkFormat format);
uint64_t planeFingerprint(std::span<const VkMemoryRequirements> planes);

}  // namespace bda
