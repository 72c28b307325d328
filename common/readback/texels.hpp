// Turns the texels of an image into a picture.
#pragma once

#include "common/base/bytes.hpp"
#include "common/base/picture.hpp"
#include "format/schema/vulkan.hpp"

namespace bda {

/// True for each uncompressed colour format of one plane.
bool makesPictures(VkFormat format);

/// Normalised values are kept as they are, like a window system does. Floating-point ones are linear light, and
/// become sRGB. All are clamped, integers to 255. Throws a Failure unless makesPictures().
Picture toPicture(VkFormat format, VkExtent2D extent, Bytes texels);

}  // namespace bda
