// Finds the loader's structs in the pNext chains of vkCreateInstance and vkCreateDevice, for use in a layer.
#pragma once

#include <vulkan/vk_layer.h>

#include "format/schema/vulkan.hpp"

namespace bda {

/// The VkLayerInstanceCreateInfo or VkLayerDeviceCreateInfo that leads to the next layer. A layer has to
/// advance it before calling down, although the chain is const.
template <class Link>
Link* findLayerLink(const void* chain, VkStructureType type) {
    for (const auto* link = static_cast<const VkBaseInStructure*>(chain); link != nullptr; link = link->pNext) {
        auto* candidate = const_cast<Link*>(reinterpret_cast<const Link*>(link));
        if (link->sType == type && candidate->function == VK_LAYER_LINK_INFO) return candidate;
    }
    return nullptr;
}

inline VkLayerInstanceCreateInfo* findLayerLink(const VkInstanceCreateInfo& info) {
    return findLayerLink<VkLayerInstanceCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO);
}

inline VkLayerDeviceCreateInfo* findLayerLink(const VkDeviceCreateInfo& info) {
    return findLayerLink<VkLayerDeviceCreateInfo>(info.pNext, VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO);
}

}  // namespace bda
