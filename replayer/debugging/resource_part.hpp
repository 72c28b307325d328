// A range of a buffer, or one aspect of one level and layer of an image. It is plain data, so that processes
// can share it.
#pragma once

#include "common/readback/texels.hpp"
#include "format/calls/call_json.hpp"

namespace bda::debug {

struct ResourcePart {
    enum class Role : uint8_t {
        Read,
        Written,
        /// Vulkan leaves some of its contents undefined, or they are the driver's own.
        Undefined,
    };

    [[nodiscard]] bool isImage() const { return aspect != 0; }
    [[nodiscard]] uint64_t size() const;
    /// With `offset` and `size` for a buffer, and the subresource, `format` and `extent` for an image.
    void describeIn(Json& json) const;
    /// Of the first sample. Nothing for a format that makes no picture.
    [[nodiscard]] std::optional<Picture> pictureOf(Bytes texels) const;

    ObjectId object{};
    Role role{};
    Range bytes;

    VkImageAspectFlags aspect = 0;
    uint32_t level = 0;
    uint32_t layer = 0;
    /// From formatOfAspect(). The samples of a pixel lie side by side.
    VkFormat format{};
    uint32_t samples = 1;
    VkOffset3D offset{};
    VkExtent3D extent{};
};

/// JSON has no NaN and no infinity, so those are text.
Json jsonOfNumber(double value);
/// The channels of a texel. Normalised ones of 8 bits go to 255, as in a screenshot.
Json jsonOfTexel(VkFormat format, const uint8_t* texel);
/// Such as: image 12 "gbuffer", its depth, level 2 of layer 0.
std::string partText(const Json& part);

}  // namespace bda::debug
