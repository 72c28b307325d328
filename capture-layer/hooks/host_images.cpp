// Host image copies (VK_EXT_host_image_copy). The size of the program's data follows from the image's format. A
// linear image may be in mapped memory, where the driver uses device memory and not the program's mapping.
#include "capture-layer/call.hpp"
#include "common/vulkan/texel_blocks.hpp"
#include "format/schema/chain.hpp"

namespace bda::capture {

namespace {

/// The gaps between rows become zeroes, since the program need not have written them.
const void* copyRows(const VkMemoryToImageCopyEXT& region, VkFormat format, uint32_t layers, Arena& arena) {
    const TexelBlock block = texelBlockOf(format, region.imageSubresource.aspectMask);
    const TexelRows rows(block, region.imageExtent, region.memoryRowLength, region.memoryImageHeight, layers);
    if (rows.span() == 0) throw std::runtime_error("the size of its texels is not known");
    auto* copy = arena.make<uint8_t>(rows.span());
    for (uint64_t row = 0; row < rows.count; ++row) {
        const uint64_t at = rows.offsetOf(row);
        std::memcpy(copy + at, static_cast<const uint8_t*>(region.pHostPointer) + at, rows.size);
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

const ImageState* linearImage(const Call& call, VkImage image) {
    const auto* state = call.stateOf<ImageState>(image);
    return state != nullptr && state->kind != BoundResource::Kind::Optimal ? state : nullptr;
}

/// Forwards the call, with the flush and read-back that linear images need. Either image may be null.
void copyBetween(Call& call, VkImage source, VkImage target) {
    const ImageState* written = linearImage(call, target);
    if (written != nullptr || linearImage(call, source) != nullptr) call.device().tracker->flush();
    call.forward();
    if (written == nullptr) return;
    WriteSet writeSet;
    for (const BoundResource& plane : written->boundResources)
        writeSet.add({Write{{plane.memory, plane.bytes}, Store::All}});
    call.device().tracker->readBack(writeSet);
}

void copyFromImage(Call& call, args::vkCopyImageToMemoryEXT& a) {
    copyBetween(call, a.pCopyImageToMemoryInfo->srcImage, VK_NULL_HANDLE);
    call.record();
}

void copyImage(Call& call, args::vkCopyImageToImageEXT& a) {
    copyBetween(call, a.pCopyImageToImageInfo->srcImage, a.pCopyImageToImageInfo->dstImage);
    call.record();
}

/// Returns `info` with the texels copied into the arena, from which the encoder learns their length.
VkCopyMemoryToImageInfoEXT withTexels(const Call& call, VkCopyMemoryToImageInfoEXT info, Arena& arena) {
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
    return info;
}

void copyToImage(Call& call, args::vkCopyMemoryToImageEXT& a) {
    call.journalAs(nullptr);
    Arena arena;
    VkCopyMemoryToImageInfoEXT info{};
    try {
        info = withTexels(call, *a.pCopyMemoryToImageInfo, arena);
    } catch (const std::exception&) {
        copyBetween(call, VK_NULL_HANDLE, a.pCopyMemoryToImageInfo->dstImage);
        throw;
    }
    args::vkCopyMemoryToImageEXT recorded{a.device, &info};
    call.journalAs(&recorded);
    copyBetween(call, VK_NULL_HANDLE, info.dstImage);
    recorded.result = a.result;
    call.record(&recorded);
}

}  // namespace

void addHostImageHooks(Hooks& hooks) {
    hooks.add<copyToImage, copyFromImage, copyImage>();
}

}  // namespace bda::capture
