// Copies from host memory into images, whose length only the image's format tells.
#include "capture-layer/call.hpp"
#include "format/chain.hpp"
#include "format/texel_blocks.hpp"

namespace bda::capture {

#ifdef VK_EXT_host_image_copy
namespace {

/// The gaps between rows become zeroes, since the program need not have written them.
const void* copyRows(const VkMemoryToImageCopyEXT& region, VkFormat format, uint32_t layers, Arena& arena) {
    const TexelBlock block = texelBlockOf(format, region.imageSubresource.aspectMask);
    const auto blocks = [](uint64_t texels, uint32_t side) { return alignUp(texels, side) / side; };
    const VkExtent3D extent = region.imageExtent;
    const uint64_t rowSize = blocks(extent.width, block.extent.width) * block.size;
    const uint64_t rowPitch =
        blocks(std::max(region.memoryRowLength, extent.width), block.extent.width) * block.size;
    const uint64_t rows = blocks(extent.height, block.extent.height);
    const uint64_t slicePitch =
        blocks(std::max(region.memoryImageHeight, extent.height), block.extent.height) * rowPitch;
    const uint64_t slices = blocks(extent.depth, block.extent.depth) * layers;
    if (rowSize * rows * slices == 0) throw std::runtime_error("the size of its texels is not known");
    auto* copy = arena.make<uint8_t>((slices - 1) * slicePitch + (rows - 1) * rowPitch + rowSize);
    for (uint64_t row = 0; row < rows * slices; ++row) {
        const uint64_t at = row / rows * slicePitch + row % rows * rowPitch;
        std::memcpy(copy + at, static_cast<const uint8_t*>(region.pHostPointer) + at, rowSize);
    }
    return copy;
}

const void* copyOpaque(const Device& device, VkImage image, const VkMemoryToImageCopyEXT& region,
                       uint32_t layers, Arena& arena) {
    const VkImageSubresourceLayers& part = region.imageSubresource;
    const VkImageSubresource2EXT which{
        structureType<VkImageSubresource2EXT>, nullptr, {part.aspectMask, part.mipLevel, part.baseArrayLayer}};
    auto size = blank<VkSubresourceHostMemcpySizeEXT>();
    VkSubresourceLayout2EXT layout{structureType<VkSubresourceLayout2EXT>, &size};
    reinterpret_cast<PFN_vkGetImageSubresourceLayout2EXT>(functionOf(
        device.next, Command::vkGetImageSubresourceLayout2EXT))(device.handle, image, &which, &layout);
    return arena.copy(static_cast<const uint8_t*>(region.pHostPointer), size.size * layers);
}

void copyToImage(Call& call, args::vkCopyMemoryToImageEXT& a) {
    call.forward();
    Arena arena;
    VkCopyMemoryToImageInfoEXT info = *a.pCopyMemoryToImageInfo;
    const auto* image = call.stateOf<ImageState>(info.dstImage);
    if (image == nullptr) throw std::runtime_error("its image is not known");
    info.pRegions = arena.copy(info.pRegions, info.regionCount);
    for (VkMemoryToImageCopyEXT& region : items(info.pRegions)) {
        const uint32_t layers = std::min(region.imageSubresource.layerCount,
                                         image->layers - region.imageSubresource.baseArrayLayer);
        const bool opaque = (info.flags & VK_HOST_IMAGE_COPY_MEMCPY_EXT) != 0;
        region.pHostPointer = opaque ? copyOpaque(call.device(), info.dstImage, region, layers, arena)
                                     : copyRows(region, image->format, layers, arena);
    }
    const args::vkCopyMemoryToImageEXT recorded{a.device, &info, a.result};
    call.record(&recorded);
}

}  // namespace

void addHostImageHooks(Hooks& hooks) {
    hooks.add<copyToImage>();
}
#else
void addHostImageHooks(Hooks&) {}
#endif

}  // namespace bda::capture
