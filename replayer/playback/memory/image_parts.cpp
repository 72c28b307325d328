#include "replayer/playback/memory/image_parts.hpp"

#include "common/readback/multisampled.hpp"
#include "common/vulkan/texel_blocks.hpp"
#include "replayer/playback/memory/resource_state.hpp"
#include "replayer/playback/objects/states.hpp"

namespace bda::replay {

const ImageShape& shapeOf(const Object* image) {
    const ObjectState* state =
        image != nullptr && image->type == VK_OBJECT_TYPE_IMAGE ? image->state.get() : nullptr;
    if (const auto* presented = dynamic_cast<const SwapchainImageState*>(state)) return presented->shape;
    const auto* resource = dynamic_cast<const ResourceState*>(state);
    if (resource == nullptr || !resource->placed)
        failDamaged("it has the contents of an image that is not there");
    return resource->shape;
}

ImageSource partOf(const Object& image, VkImageLayout captured, VkImageAspectFlags aspect,
                   VkImageAspectFlags layoutAspects, uint32_t level, uint32_t layer) {
    const ImageShape& made = shapeOf(&image);
    if (level >= std::min(made.levels, 32U) || layer >= made.layers ||
        std::ranges::count(aspectsOf(made.format), aspect) == 0)
        failDamaged("it has the contents of a part that its image lacks");
    return {std::bit_cast<VkImage>(image.handle),
            image.device->layoutFor(captured),
            made.format,
            extentOfAspect(extentOfLevel(made.extent, level), made.format, aspect),
            level,
            layer,
            aspect,
            layoutAspects,
            made.samples};
}

void restore(const Objects& objects, const fb::Texels& texels) {
    const Object* image = objects.find(ObjectId{texels.image()});
    static_cast<void>(shapeOf(image));
    ImageSource part = partOf(*image, static_cast<VkImageLayout>(texels.layout()), texels.aspect(),
                              texels.layout_aspects(), texels.level(), texels.layer());
    const uint32_t columns = texels.columns() != 0 ? texels.columns() : part.extent.width;
    part.bitsFormat = static_cast<VkFormat>(texels.bits_format());
    const bool inside =
        uint64_t{texels.left()} + columns <= part.extent.width &&
        (part.bitsFormat == VK_FORMAT_UNDEFINED || part.bitsFormat == bitsFormatOf(part.format)) &&
        uint64_t{texels.top()} + texels.rows() <= part.extent.height &&
        uint64_t{texels.front()} + texels.slices() <= part.extent.depth;
    part.offset = {static_cast<int32_t>(texels.left()), static_cast<int32_t>(texels.top()),
                   static_cast<int32_t>(texels.front())};
    part.extent = {columns, texels.rows(), texels.slices()};
    part.digests = false;
    const Bytes bytes(texels.bytes()->data(), texels.bytes()->size());
    if (!inside || bytes.empty() || part.size() != bytes.size())
        failDamaged("some texels do not fit their image");
    Device& device = *image->device;
    if (VkImageCreateInfo integers = samplesImageInfo(part);
        part.bitsFormat != VK_FORMAT_UNDEFINED &&
        !addOwnUsage(device.gpu.vk, device.gpu.handle, integers, ImageAccess::Snapshots))
        fail(ExitCode::Unsupported,
             "{} has no integer images with {} samples, through which the snapshot restores one",
             device.gpu.name(), part.samples);
    TransferBatch* batch = device.uploads();
    if (batch == nullptr) failDamaged("it restores an image while work waits for the host");
    batch->write(part, bytes);
}

}  // namespace bda::replay
