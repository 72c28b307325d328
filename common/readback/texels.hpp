// Turns the texels of an image into numbers, or into a picture.
#pragma once

#include <optional>

#include "common/base/picture.hpp"
#include "common/readback/device_reader.hpp"
#include "common/vulkan/texel_blocks.hpp"

namespace bda {

/// True for each uncompressed colour format of one plane.
bool makesPictures(VkFormat format);

/// Normalised values are kept as they are, like a window system does. Floating-point ones are linear light, and
/// become sRGB. All are clamped, integers to 255. Throws a Failure unless makesPictures().
Picture toPicture(VkFormat format, VkExtent2D extent, Bytes texels);
/// The same for any aspect, with depth and stencil in grey. The slices of a 3D image are stacked vertically.
std::optional<Picture> pictureOf(const ImageSource& part, Bytes texels);

/// The colour format in which the texels of that aspect are read back. 24 bits of depth have none, and are
/// VK_FORMAT_X8_D24_UNORM_PACK32.
VkFormat formatOfAspect(VkFormat format, VkImageAspectFlags aspect);

/// A channel of `bits` as a number. Normalised ones go from 0 or -1 to 1, and sRGB is not decoded.
double numberOf(uint64_t value, int bits, Numeric numeric);

struct TexelValues {
    std::array<double, 4> channels{};
    /// 0 for a format without plain channels, such as a compressed one.
    size_t count = 0;
    Numeric numeric{};
};
/// For a format from formatOfAspect().
TexelValues valuesOf(const FormatInfo& format, const uint8_t* texel);

}  // namespace bda
