// The sizes of a driver's descriptors, which a program that uses descriptor buffers builds into its data.
#pragma once

#include <string_view>
#include <vector>

#include "format/schema/vulkan.hpp"

namespace bda {

/// Returns each descriptor size with the name of its member in the properties struct.
std::vector<std::pair<std::string_view, uint64_t>> descriptorSizesOf(
    const VkPhysicalDeviceDescriptorBufferPropertiesEXT& properties);

}  // namespace bda
