#include "replayer/playback/observers/presentation/texels.hpp"

#include <array>
#include <cmath>

#include "format/schema/enum_names.hpp"

namespace bda::replay {
namespace {

struct Channel {
    uint8_t shift;
    uint8_t bits;
};

struct TexelLayout {
    uint32_t size;
    std::array<Channel, 3> channels;
    bool halfFloat = false;
};

TexelLayout layoutOf(VkFormat format) {
    switch (format) {
        case VK_FORMAT_R8G8B8A8_UNORM:
        case VK_FORMAT_R8G8B8A8_SRGB:
        case VK_FORMAT_A8B8G8R8_UNORM_PACK32:
        case VK_FORMAT_A8B8G8R8_SRGB_PACK32: return {4, {{{0, 8}, {8, 8}, {16, 8}}}};
        case VK_FORMAT_B8G8R8A8_UNORM:
        case VK_FORMAT_B8G8R8A8_SRGB: return {4, {{{16, 8}, {8, 8}, {0, 8}}}};
        case VK_FORMAT_A2B10G10R10_UNORM_PACK32: return {4, {{{0, 10}, {10, 10}, {20, 10}}}};
        case VK_FORMAT_A2R10G10B10_UNORM_PACK32: return {4, {{{20, 10}, {10, 10}, {0, 10}}}};
        case VK_FORMAT_R5G6B5_UNORM_PACK16: return {2, {{{11, 5}, {5, 6}, {0, 5}}}};
        case VK_FORMAT_B5G6R5_UNORM_PACK16: return {2, {{{0, 5}, {5, 6}, {11, 5}}}};
        case VK_FORMAT_R16G16B16A16_UNORM: return {8, {{{0, 16}, {16, 16}, {32, 16}}}};
        case VK_FORMAT_R16G16B16A16_SFLOAT: return {8, {{{0, 16}, {16, 16}, {32, 16}}}, true};
        default:
            fail(ExitCode::Unsupported, "cannot make a picture of an image in {}",
                 enumName("VkFormat", format));
    }
}

/// Such swapchains hold linear light, which a picture gives in sRGB.
uint8_t fromHalfFloat(uint64_t bits) {
    const auto exponent = static_cast<int>(bits >> 10 & 31);
    const double magnitude =
        std::ldexp(static_cast<double>((bits & 1023) + (exponent != 0 ? 1024 : 0)), std::max(exponent, 1) - 25);
    const double linear = bits >> 15 != 0 ? 0 : std::min(magnitude, 1.0);
    return static_cast<uint8_t>(
        std::lround(255 * (linear <= 0.0031308 ? 12.92 * linear : 1.055 * std::pow(linear, 1 / 2.4) - 0.055)));
}

}  // namespace

Picture toPicture(VkFormat format, VkExtent2D extent, Bytes texels) {
    const TexelLayout layout = layoutOf(format);
    Picture picture{extent.width, extent.height, std::vector<uint8_t>(texels.size() / layout.size * 3)};
    uint8_t* out = picture.rgb.data();
    for (size_t at = 0; at + layout.size <= texels.size(); at += layout.size) {
        uint64_t texel = 0;
        std::memcpy(&texel, &texels[at], layout.size);
        for (const Channel channel : layout.channels) {
            const uint64_t most = (uint64_t{1} << channel.bits) - 1;
            const uint64_t value = texel >> channel.shift & most;
            const auto scaled =
                static_cast<uint8_t>(channel.bits == 8 ? value : (value * 255 + most / 2) / most);
            *out++ = layout.halfFloat ? fromHalfFloat(value) : scaled;
        }
    }
    return picture;
}

}  // namespace bda::replay
