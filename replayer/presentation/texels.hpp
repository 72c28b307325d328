// Reading a presented image back from the device, and turning its texels into a picture.
#pragma once

#include "common/picture.hpp"
#include "replayer/memory/block.hpp"

namespace bda::replay {

struct ImageSource {
    VkImage image;
    VkImageLayout layout;
    VkFormat format;
    VkExtent2D extent;
};

/// The first layer of an image, as it is after all work that the queue has been given.
class ImageCopy {
public:
    ImageCopy(const Device& device, Queue queue, const ImageSource& source);
    [[nodiscard]] Bytes bytes() const { return {buffer_.block().data(), size_}; }

private:
    size_t size_;
    OwnBuffer buffer_;
};

/// The values are kept as they are, like a window system does; wider ones are clamped and rounded.
Picture toPicture(VkFormat format, VkExtent2D extent, Bytes texels);

}  // namespace bda::replay
