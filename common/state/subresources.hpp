// A value for each aspect, level and layer of an image.
#pragma once

#include <vector>

#include "common/base/error.hpp"
#include "common/vulkan/texel_blocks.hpp"

namespace bda::state {

inline constexpr VkImageSubresourceRange allSubresources{~0U, 0, VK_REMAINING_MIP_LEVELS, 0,
                                                         VK_REMAINING_ARRAY_LAYERS};

inline VkExtent3D extentOf(const VkImageCreateInfo& image, const VkImageSubresource& part) {
    return extentOfAspect(extentOfLevel(image.extent, part.mipLevel), image.format, part.aspectMask);
}

/// An area lies inside its subresource, so its offset does not matter.
inline bool fillsSubresource(VkExtent3D area, const VkImageCreateInfo& image, const VkImageSubresource& part) {
    const VkExtent3D all = extentOf(image, part);
    return area.width >= all.width && area.height >= all.height && area.depth >= all.depth;
}

template <class Value>
class PerSubresource {
public:
    PerSubresource(const VkImageCreateInfo& info, const Value& first)
        : aspects_(aspectsOf(info.format)),
          levels_(info.mipLevels),
          layers_(info.arrayLayers),
          isVolume_(info.imageType == VK_IMAGE_TYPE_3D) {
        constexpr uint64_t mostParts = 1 << 20;
        if (uint64_t{levels_} * layers_ > mostParts || levels_ > 32)
            failDamaged("an image has too many levels or layers");
        values_.resize(aspects_.size() * levels_ * layers_, first);
    }

    /// Calls `visit(value, subresource)`, layer by layer.
    template <class Visit>
    void forEach(const VkImageSubresourceRange& range, Visit visit) {
        visitAll(*this, range, visit);
    }
    template <class Visit>
    void forEach(const VkImageSubresourceRange& range, Visit visit) const {
        visitAll(*this, range, visit);
    }

private:
    template <class Self, class Visit>
    static void visitAll(Self& self, const VkImageSubresourceRange& range, Visit& visit) {
        // The layers of a 2D view of a 3D image are its slices, and the whole level changes with any of them.
        const uint32_t firstLayer = self.isVolume_ ? 0 : range.baseArrayLayer;
        for (uint32_t layer = firstLayer; layer < self.layers_ && layer - firstLayer < range.layerCount;
             ++layer) {
            for (uint32_t level = range.baseMipLevel;
                 level < self.levels_ && level - range.baseMipLevel < range.levelCount; ++level) {
                for (size_t i = 0; const VkImageAspectFlags aspect : self.aspects_) {
                    auto& value =
                        self.values_[(size_t{layer} * self.levels_ + level) * self.aspects_.size() + i++];
                    const VkImageAspectFlags names =
                        aspect | (aspect >= VK_IMAGE_ASPECT_PLANE_0_BIT ? VK_IMAGE_ASPECT_COLOR_BIT : 0);
                    if ((range.aspectMask & names) != 0) visit(value, VkImageSubresource{aspect, level, layer});
                }
            }
        }
    }

    std::vector<VkImageAspectFlagBits> aspects_;
    uint32_t levels_;
    uint32_t layers_;
    bool isVolume_;
    std::vector<Value> values_;
};

}  // namespace bda::state
