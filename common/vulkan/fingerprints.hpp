// Hashes of a driver's answers, which the layer stores and replay compares with its own. Ids and versions
// cannot tell that a driver is the captured one: all builds of RADV between two releases share them, and its
// debug variables change sizes, formats and code without changing any.
#pragma once

#include <vector>

#include "format/schema/chain.hpp"

namespace bda {

uint64_t buildFingerprint(const VkPhysicalDeviceProperties& properties);

/// Hashes the limits, subgroup operations and formats. This and the next need vkGetPhysicalDeviceProperties2.
uint64_t limitsFingerprint(const DispatchTable& instance, VkPhysicalDevice device);
/// Hashes the image layout that VK_HOST_IMAGE_COPY_MEMCPY exposes. The device must support host image copies.
uint64_t tilingFingerprint(const DispatchTable& instance, VkPhysicalDevice device);

/// Hashes the sizes of some sample acceleration structure builds. Needs the feature accelerationStructure.
uint64_t structureFingerprint(const DispatchTable& vk, VkDevice device);

/// Hashes the pipeline cache data of one small shader. A driver must key its cache by all settings that change
/// its code. If it caches nothing, the fingerprint is 0: unknown.
uint64_t compilerFingerprint(const DispatchTable& vk, VkDevice device);

/// The memory requirements of each plane of a disjoint image.
std::vector<VkMemoryRequirements> planeNeedsOf(const DispatchTable& vk, VkDevice device, VkImage image,
                                               VkFormat format);
uint64_t planeFingerprint(std::span<const VkMemoryRequirements> planes);

}  // namespace bda
