// How the texels of a format lie in a buffer or in host memory.
#pragma once

#include <array>
#include <span>

#include "format/vulkan.hpp"

namespace bda {

struct TexelBlock {
    uint32_t size = 0;
    VkExtent3D extent{1, 1, 1};
};

struct FormatInfo {
    VkFormat format;
    TexelBlock block;
    std::array<VkFormat, 3> planes;
};

/// Generated.
extern const std::span<const FormatInfo> formats;

/// For copying one aspect. The size is 0 for a format that the registry lacks.
TexelBlock texelBlockOf(VkFormat format, VkImageAspectFlags aspect);

/// `level` is below 32.
VkExtent3D extentOfLevel(VkExtent3D first, uint32_t level);

}  // namespace bda
