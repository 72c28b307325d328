// Turns the texels of a presented image into a picture.
#pragma once

#include "common/bytes.hpp"
#include "common/picture.hpp"
#include "format/schema/vulkan.hpp"

namespace bda::replay {

/// The values are kept as they are, like a window system does; wider ones are clamped and rounded.
Picture toPicture(VkFormat format, VkExtent2D extent, Bytes texels);

}  // namespace bda::replay
