// Which formats have depth, and which stencil.
#pragma once

#include "format/schema/vulkan.hpp"

namespace bda {

constexpr bool hasDepth(VkFormat format) {
    return format >= VK_FORMAT_D16_UNORM && format <= VK_FORMAT_D32_SFLOAT_S8_UINT &&
           format != VK_FORMAT_S8_UINT;
}

constexpr bool hasStencil(VkFormat format) {
    return format >= VK_FORMAT_S8_UINT && format <= VK_FORMAT_D32_SFLOAT_S8_UINT;
}

}  // namespace bda
