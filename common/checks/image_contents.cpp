#include "common/checks/image_contents.hpp"

#include "common/vulkan/texel_blocks.hpp"
#include "format/schema/chain.hpp"

namespace bda {
namespace {

/// An area lies inside its part, so its offset does not matter.
bool fillsPart(VkExtent3D area, VkExtent3D part) {
    return area.width >= part.width && area.height >= part.height && area.depth >= part.depth;
}

}  // namespace

ImageContents::ImageContents(VkImage image, const VkImageCreateInfo& info)
    : image_(image),
      info_(info),
      aspects_(aspectsOf(info.format)),
      parts_(aspects_.size() * info.arrayLayers * info.mipLevels) {
    if (const auto* stencil = findIn<VkImageStencilUsageCreateInfo>(info.pNext)) {
        stencilUsage_ = std::make_unique<VkImageStencilUsageCreateInfo>(*stencil);
        stencilUsage_->pNext = nullptr;
    }
    info_.pNext = stencilUsage_.get();
}

template <class Visit>
void ImageContents::forEachPart(const VkImageSubresourceRange& range, Visit visit) const {
    // The layers of a 2D view of a 3D image are its slices, and the whole level changes with any of them.
    const uint32_t firstLayer = info_.imageType == VK_IMAGE_TYPE_3D ? 0 : range.baseArrayLayer;
    for (uint32_t layer = firstLayer; layer < info_.arrayLayers && layer - firstLayer < range.layerCount;
         ++layer) {
        for (uint32_t level = range.baseMipLevel;
             level < info_.mipLevels && level - range.baseMipLevel < range.levelCount; ++level) {
            for (size_t i = 0; i < aspects_.size(); ++i) {
                const bool isPlane = aspects_[i] >= VK_IMAGE_ASPECT_PLANE_0_BIT;
                if ((range.aspectMask & (aspects_[i] | (isPlane ? VK_IMAGE_ASPECT_COLOR_BIT : 0))) == 0)
                    continue;
                visit((size_t{layer} * info_.mipLevels + level) * aspects_.size() + i,
                      extentOfAspect(extentOfLevel(info_.extent, level), info_.format, aspects_[i]));
            }
        }
    }
}

void ImageContents::transition(const VkImageSubresourceRange& range, VkImageLayout layout) {
    forEachPart(range, [&](size_t i, VkExtent3D) {
        parts_[i].layout = layout;
        // A shader may store to it from now on.
        if (layout == VK_IMAGE_LAYOUT_GENERAL && (info_.usage & VK_IMAGE_USAGE_STORAGE_BIT) != 0)
            parts_[i].discarded = false;
        parts_[i].written = true;
    });
}

void ImageContents::giveUp(const VkImageSubresourceRange& range) {
    forEachPart(range, [&](size_t i, VkExtent3D) {
        if (parts_[i].written) parts_[i].standing = std::max(parts_[i].standing, fb::Standing::SameDriver);
    });
}

void ImageContents::write(const VkImageSubresourceRange& range, std::optional<VkExtent3D> area,
                          fb::Standing standing) {
    forEachPart(range, [&](size_t i, VkExtent3D all) {
        const bool whole = area && fillsPart(*area, all);
        parts_[i].standing = whole ? standing : std::max(parts_[i].standing, standing);
        parts_[i].discarded = false;
    });
}

void ImageContents::discard(const VkImageSubresourceRange& range, VkExtent3D area) {
    forEachPart(range, [&](size_t i, VkExtent3D all) {
        parts_[i].discarded |= fillsPart(area, all);
        parts_[i].written = true;
    });
    giveUp(range);
}

void ImageContents::inherit(fb::Standing standing) {
    for (Part& part : parts_) part.standing = standing;
}

fb::Standing ImageContents::standingOf(const VkImageSubresourceRange& range) const {
    fb::Standing worst = fb::Standing::Exact;
    forEachPart(range, [&](size_t i, VkExtent3D) {
        worst = std::max(worst, parts_[i].discarded ? fb::Standing::Uncertain : parts_[i].standing);
    });
    return worst;
}

std::vector<std::pair<ImageSource, fb::Standing>> ImageContents::parts() const {
    std::vector<std::pair<ImageSource, fb::Standing>> found;
    forEachPart(
        {~0U, 0, VK_REMAINING_MIP_LEVELS, 0, VK_REMAINING_ARRAY_LAYERS}, [&](size_t i, VkExtent3D extent) {
            const Part& part = parts_[i];
            if (part.layout == VK_IMAGE_LAYOUT_UNDEFINED) return;
            const auto number = static_cast<uint32_t>(i / aspects_.size());
            VkImageAspectFlags together = 0;
            for (size_t k = 0; k < aspects_.size(); ++k)
                together |= parts_[number * aspects_.size() + k].layout == part.layout ? aspects_[k] : 0;
            if (together >= VK_IMAGE_ASPECT_PLANE_0_BIT && (info_.flags & VK_IMAGE_CREATE_DISJOINT_BIT) == 0)
                together = VK_IMAGE_ASPECT_COLOR_BIT;
            found.emplace_back(
                ImageSource{image_, part.layout, info_.format, extent, number % info_.mipLevels,
                            number / info_.mipLevels, aspects_[i % aspects_.size()], together, info_.samples},
                part.discarded ? fb::Standing::Discarded : part.standing);
        });
    return found;
}

}  // namespace bda
