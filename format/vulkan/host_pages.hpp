// Memory imported from host pages (VK_EXT_external_memory_host), which the pin strategy uses.
#pragma once

#include "format/schema/chain.hpp"

namespace bda {

inline constexpr auto hostPages = VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT;

/// A resource may be bound to such memory only if it says so when it is created (VUID 02985, 02989).
/// False, changing nothing, if the device does not allow it for this resource.
bool declareHostPages(const DispatchTable& instance, VkPhysicalDevice device, VkBufferCreateInfo& info,
                      Arena& arena);
bool declareHostPages(const DispatchTable& instance, VkPhysicalDevice device, VkImageCreateInfo& info,
                      Arena& arena);

}  // namespace bda
