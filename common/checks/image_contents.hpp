// The layout of each aspect, level and layer of one image, which a check needs in order to read it, and how far
// what it holds can be compared.
#pragma once

#include <memory>

#include "common/readback/device_reader.hpp"
#include "common/state/subresources.hpp"
#include "generated/trace_generated.h"

namespace bda {

class ImageContents {
public:
    ImageContents(VkImage image, const VkImageCreateInfo& info);

    void transition(const VkImageSubresourceRange& range, VkImageLayout layout);
    /// `area` has got texels of that standing. Without one, any texels may have been written.
    void write(const VkImageSubresourceRange& range, std::optional<VkExtent3D> area = {},
               fb::Standing standing = fb::Standing::Exact);
    /// `area` is undefined from now on. A part that is larger keeps its other texels.
    void discard(const VkImageSubresourceRange& range, VkExtent3D area);
    /// The driver need not keep what those parts hold, if they hold anything yet.
    void giveUp(const VkImageSubresourceRange& range);
    /// Its memory has held something else, which shows wherever it is not written again.
    void inherit(fb::Standing standing);
    /// The worst of those parts.
    [[nodiscard]] fb::Standing standingOf(const VkImageSubresourceRange& range) const;

    /// Those that have a layout, the first level of the first layer first.
    [[nodiscard]] std::vector<std::pair<ImageSource, fb::Standing>> parts() const;
    /// The same with only one of the aspects that share a layout.
    [[nodiscard]] std::vector<ImageSource> layouts() const;
    /// Its chain has only the stencil usage, if there is one. Its queue families are not valid.
    [[nodiscard]] const VkImageCreateInfo& info() const { return info_; }

private:
    struct Part {
        VkImageLayout layout = VK_IMAGE_LAYOUT_UNDEFINED;
        fb::Standing standing = fb::Standing::Exact;
        bool discarded = false;
        bool written = false;
    };

    VkImage image_;
    VkImageCreateInfo info_;
    std::unique_ptr<VkImageStencilUsageCreateInfo> stencilUsage_;
    state::PerSubresource<Part> parts_;
};

}  // namespace bda
