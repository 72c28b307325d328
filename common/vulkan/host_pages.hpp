// Memory imported from host pages (VK_EXT_external_memory_host), which the pin strategy uses.
#pragma once

#include "format/schema/chain.hpp"

namespace bda {

inline constexpr auto hostPages = VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT;

/// A program that passes this name to vkGetDeviceProcAddr says that it imports pages on that device for their
/// address alone, and touches them only through vkMapMemory. The capture layer then gives the driver those very
/// pages. No command has the name, so the answer is null with or without the layer.
inline constexpr const char* importsForAddressAlone = "vkBdacapImportsAreForTheirAddressAlone";

/// A resource may be bound to such memory only if it says so when it is created (VUID 02985, 02989).
/// False, changing nothing, if the device does not allow it for this resource.
bool declareHostPages(const DispatchTable& instance, VkPhysicalDevice device, VkBufferCreateInfo& info,
                      Arena& arena);
bool declareHostPages(const DispatchTable& instance, VkPhysicalDevice device, VkImageCreateInfo& info,
                      Arena& arena);

}  // namespace bda
