#include "common/checks/image_contents.hpp"

#include "common/vulkan/texel_blocks.hpp"
#include "format/schema/chain.hpp"

namespace bda {

ImageContents::ImageContents(VkImage image, const VkImageCreateInfo& info)
    : image_(image), info_(info), parts_(info, {}) {
    if (const auto* stencil = findIn<VkImageStencilUsageCreateInfo>(info.pNext)) {
        stencilUsage_ = std::make_unique<VkImageStencilUsageCreateInfo>(*stencil);
        stencilUsage_->pNext = nullptr;
    }
    info_.pNext = stencilUsage_.get();
}

void ImageContents::transition(const VkImageSubresourceRange& range, VkImageLayout layout) {
    parts_.forEach(range, [&](Part& part, const VkImageSubresource&) {
        part.layout = layout;
        // A shader may store to it from now on.
        if (layout == VK_IMAGE_LAYOUT_GENERAL && (info_.usage & VK_IMAGE_USAGE_STORAGE_BIT) != 0)
            part.discarded = false;
        part.written = true;
    });
}

void ImageContents::giveUp(const VkImageSubresourceRange& range) {
    parts_.forEach(range, [&](Part& part, const VkImageSubresource&) {
        if (part.written) part.standing = std::max(part.standing, fb::Standing::SameDriver);
    });
}

void ImageContents::write(const VkImageSubresourceRange& range, std::optional<VkExtent3D> area,
                          fb::Standing standing) {
    parts_.forEach(range, [&](Part& part, const VkImageSubresource& which) {
        const bool whole = area && state::fillsSubresource(*area, info_, which);
        part.standing = whole ? standing : std::max(part.standing, standing);
        part.discarded = false;
    });
}

void ImageContents::discard(const VkImageSubresourceRange& range, VkExtent3D area) {
    parts_.forEach(range, [&](Part& part, const VkImageSubresource& which) {
        part.discarded |= state::fillsSubresource(area, info_, which);
        part.written = true;
    });
    giveUp(range);
}

void ImageContents::inherit(fb::Standing standing) {
    parts_.forEach(state::allSubresources,
                   [&](Part& part, const VkImageSubresource&) { part.standing = standing; });
}

fb::Standing ImageContents::standingOf(const VkImageSubresourceRange& range) const {
    fb::Standing worst = fb::Standing::Exact;
    parts_.forEach(range, [&](const Part& part, const VkImageSubresource&) {
        worst = std::max(worst, part.discarded ? fb::Standing::Uncertain : part.standing);
    });
    return worst;
}

std::vector<std::pair<ImageSource, fb::Standing>> ImageContents::parts() const {
    std::vector<std::pair<ImageSource, fb::Standing>> found;
    parts_.forEach(state::allSubresources, [&](const Part& part, const VkImageSubresource& which) {
        if (part.layout == VK_IMAGE_LAYOUT_UNDEFINED) return;
        VkImageAspectFlags together = 0;
        parts_.forEach({~0U, which.mipLevel, 1, which.arrayLayer, 1},
                       [&](const Part& other, const VkImageSubresource& beside) {
                           together |= other.layout == part.layout ? beside.aspectMask : 0;
                       });
        if (together >= VK_IMAGE_ASPECT_PLANE_0_BIT && (info_.flags & VK_IMAGE_CREATE_DISJOINT_BIT) == 0)
            together = VK_IMAGE_ASPECT_COLOR_BIT;
        found.emplace_back(
            ImageSource{image_, part.layout, info_.format, state::extentOf(info_, which), which.mipLevel,
                        which.arrayLayer, static_cast<VkImageAspectFlagBits>(which.aspectMask), together,
                        info_.samples},
            part.discarded ? fb::Standing::Discarded : part.standing);
    });
    return found;
}

std::vector<ImageSource> ImageContents::layouts() const {
    std::vector<ImageSource> found;
    for (const auto& [part, standing] : parts()) {
        if (found.empty() || !std::ranges::equal(bytesOf(found.back().range()), bytesOf(part.range())))
            found.push_back(part);
    }
    return found;
}

}  // namespace bda
