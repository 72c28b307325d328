#include "common/vulkan/texel_blocks.hpp"

#include <algorithm>
#include <bit>

#include "format/schema/depth_formats.hpp"

namespace bda {
namespace {

uint64_t blocksIn(uint64_t texels, uint32_t side) {
    return (texels + side - 1) / side;
}

}  // namespace

TexelRows::TexelRows(TexelBlock block, VkExtent3D extent, uint32_t rowLength, uint32_t imageHeight,
                     uint32_t layers)
    : size(blocksIn(extent.width, block.extent.width) * block.size),
      pitch(blocksIn(std::max(rowLength, extent.width), block.extent.width) * block.size),
      perSlice(blocksIn(extent.height, block.extent.height)),
      slicePitch(blocksIn(std::max(imageHeight, extent.height), block.extent.height) * pitch),
      count(perSlice * blocksIn(extent.depth, block.extent.depth) * layers) {}

const FormatInfo* findFormat(VkFormat format) {
    const auto found = std::ranges::find(formats, format, &FormatInfo::format);
    return found != formats.end() ? &*found : nullptr;
}

std::vector<VkImageAspectFlagBits> aspectsOf(VkFormat format) {
    std::vector<VkImageAspectFlagBits> aspects;
    if (hasDepth(format)) aspects.push_back(VK_IMAGE_ASPECT_DEPTH_BIT);
    if (hasStencil(format)) aspects.push_back(VK_IMAGE_ASPECT_STENCIL_BIT);
    const FormatInfo* info = findFormat(format);
    for (size_t i = 0; info != nullptr && i < info->planes.size() && info->planes[i] != VK_FORMAT_UNDEFINED;
         ++i)
        aspects.push_back(static_cast<VkImageAspectFlagBits>(VK_IMAGE_ASPECT_PLANE_0_BIT << i));
    if (aspects.empty()) aspects.push_back(VK_IMAGE_ASPECT_COLOR_BIT);
    return aspects;
}

TexelBlock texelBlockOf(VkFormat format, VkImageAspectFlags aspect) {
    if (aspect == VK_IMAGE_ASPECT_STENCIL_BIT) return {1};
    if (aspect == VK_IMAGE_ASPECT_DEPTH_BIT)
        return {format == VK_FORMAT_D16_UNORM || format == VK_FORMAT_D16_UNORM_S8_UINT ? 2U : 4U};
    const FormatInfo* found = findFormat(format);
    if (found == nullptr) return {};
    const auto plane = static_cast<size_t>(std::countr_zero(aspect / VK_IMAGE_ASPECT_PLANE_0_BIT));
    return plane < found->planes.size() ? texelBlockOf(found->planes[plane], VK_IMAGE_ASPECT_COLOR_BIT)
                                        : found->block;
}

VkExtent3D extentOfLevel(VkExtent3D first, uint32_t level) {
    const auto side = [&](uint32_t texels) { return std::max(texels >> level, 1U); };
    return {side(first.width), side(first.height), side(first.depth)};
}

VkExtent3D extentOfAspect(VkExtent3D whole, VkFormat format, VkImageAspectFlags aspect) {
    const FormatInfo* info = aspect > VK_IMAGE_ASPECT_PLANE_0_BIT ? findFormat(format) : nullptr;
    if (info == nullptr) return whole;
    return {whole.width / info->divisors.width, whole.height / info->divisors.height, whole.depth};
}

}  // namespace bda
