// The parts of images that checks and snapshots name.
#pragma once

#include "replayer/playback/device/device.hpp"
#include "replayer/playback/objects/objects.hpp"

namespace bda::replay {

/// Reports anything but an image that has memory as damage.
const ImageShape& shapeOf(const Object* image);

/// All of that aspect, level and layer. Reports one that the image lacks as damage.
ImageSource partOf(const Object& image, VkImageLayout captured, VkImageAspectFlags aspect,
                   VkImageAspectFlags layoutAspects, uint32_t level, uint32_t layer);

void restore(const Objects& objects, const fb::Texels& texels);

}  // namespace bda::replay
