// How the texels of a format lie in a buffer or in host memory.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "format/schema/vulkan.hpp"

namespace bda {

struct TexelBlock {
    uint32_t size = 0;
    VkExtent3D extent{1, 1, 1};
};

/// Scaled formats count as integers, and sRGB as normalised. None: the texels are no plain colours.
enum class Numeric : uint8_t { None, Unorm, Snorm, Uint, Sint, Ufloat, Sfloat };

struct Channel {
    uint8_t shift = 0;
    uint8_t bits = 0;
};

struct FormatInfo {
    VkFormat format;
    TexelBlock block;
    std::array<VkFormat, 3> planes;
    /// The subsampling factors of the planes after the first.
    VkExtent2D divisors;
    Numeric numeric;
    /// An alpha-only format has its alpha channel in all three.
    std::array<Channel, 3> rgb;
    Channel sharedExponent;
    Channel alpha;
};

/// Generated from vk.xml.
extern const std::span<const FormatInfo> formats;
/// Null if the registry lacks it.
const FormatInfo* findFormat(VkFormat format);

/// The aspects that are copied separately: colour, or depth and stencil, or each plane.
std::vector<VkImageAspectFlagBits> aspectsOf(VkFormat format);

/// For copying one aspect. The size is 0 for a format that the registry lacks.
TexelBlock texelBlockOf(VkFormat format, VkImageAspectFlags aspect);

/// The layout of the rows of texel blocks in a copy between an image and a buffer or host memory.
struct TexelRows {
    /// `rowLength` and `imageHeight` are in texels, and may be 0.
    TexelRows(TexelBlock block, VkExtent3D extent, uint32_t rowLength, uint32_t imageHeight, uint32_t layers);

    /// Rows are counted on through all slices and layers.
    [[nodiscard]] uint64_t offsetOf(uint64_t row) const {
        return row / perSlice * slicePitch + row % perSlice * pitch;
    }
    /// From the first byte to the last.
    [[nodiscard]] uint64_t span() const { return size * count == 0 ? 0 : offsetOf(count - 1) + size; }
    [[nodiscard]] bool isPacked() const { return span() == size * count; }

    uint64_t size;
    uint64_t pitch;
    uint64_t perSlice;
    uint64_t slicePitch;
    uint64_t count;
};

/// `level` is below 32.
VkExtent3D extentOfLevel(VkExtent3D first, uint32_t level);
VkExtent3D extentOfAspect(VkExtent3D whole, VkFormat format, VkImageAspectFlags aspect);

}  // namespace bda
