#include "common/readback/texels.hpp"

#include "common/vulkan/texel_blocks.hpp"
#include "format/schema/enum_names.hpp"

namespace bda {
namespace {

uint64_t bitsOf(const uint8_t* texel, Channel channel) {
    uint64_t value = 0;
    for (int i = 0; 8 * i < channel.shift % 8 + channel.bits; ++i)
        value |= uint64_t{texel[channel.shift / 8 + i]} << 8 * i;
    value >>= channel.shift % 8;
    return channel.bits < 64 ? value & ((uint64_t{1} << channel.bits) - 1) : value;
}

/// The power of sRGB is 12/5, so whole powers of both sides can be compared. pow() would bring libm into the
/// layer.
uint8_t fromLight(double linear) {
    static constexpr std::array fifthPowers = [] {
        std::array<double, 255> steps{};
        for (size_t i = 0; i < steps.size(); ++i) {
            const double level = (static_cast<double>(i) + 0.5) / 255;
            const bool isLinear = level <= 0.04045;
            steps[i] = 1;
            for (int k = 0; k < (isLinear ? 5 : 12); ++k)
                steps[i] *= isLinear ? level / 12.92 : (level + 0.055) / 1.055;
        }
        return steps;
    }();
    const double fifth = linear > 0 ? linear * linear * linear * linear * linear : 0;
    return static_cast<uint8_t>(std::ranges::upper_bound(fifthPowers, fifth) - fifthPowers.begin());
}

/// `exponent` is far from the limits.
double timesPowerOfTwo(uint64_t value, int exponent) {
    return static_cast<double>(value) * std::bit_cast<double>(static_cast<uint64_t>(1023 + exponent) << 52);
}

/// For the formats of 16 bits and fewer, which all have five of exponent.
double smallFloat(uint64_t value, int fractionBits) {
    const auto exponent = static_cast<int>(value >> fractionBits);
    const uint64_t fraction = value & ((1U << fractionBits) - 1);
    return timesPowerOfTwo(fraction + (exponent != 0 ? 1U << fractionBits : 0),
                           std::max(exponent, 1) - 15 - fractionBits);
}

uint8_t levelOf(uint64_t value, int bits, Numeric numeric) {
    if (bits == 0) return 0;
    if (numeric == Numeric::Snorm || numeric == Numeric::Sint || numeric == Numeric::Sfloat) {
        if (value >> (bits - 1) != 0) return 0;
        --bits;
    }
    if (numeric == Numeric::Uint || numeric == Numeric::Sint)
        return static_cast<uint8_t>(std::min<uint64_t>(value, 255));
    if (numeric == Numeric::Unorm || numeric == Numeric::Snorm) {
        const uint64_t most = (uint64_t{1} << bits) - 1;
        return static_cast<uint8_t>((value * 255 + most / 2) / most);
    }
    if (bits < 16) return fromLight(smallFloat(value, bits - 5));
    return fromLight(bits < 32 ? std::bit_cast<float>(static_cast<uint32_t>(value))
                               : std::bit_cast<double>(value));
}

void convertChannel(const FormatInfo& format, Channel channel, Bytes texels, uint8_t* out) {
    const size_t size = format.block.size;
    const size_t count = texels.size() / size;
    if (channel.bits == 8 && channel.shift % 8 == 0 && format.numeric == Numeric::Unorm) {
        for (size_t i = 0; i < count; ++i) out[3 * i] = texels[i * size + channel.shift / 8];
        return;
    }
    std::vector<uint8_t> table(channel.bits <= 16 && count >> channel.bits != 0 ? size_t{1} << channel.bits
                                                                                : 0);
    for (size_t value = 0; value < table.size(); ++value)
        table[value] = levelOf(value, channel.bits, format.numeric);
    for (size_t i = 0; i < count; ++i) {
        const uint8_t* texel = &texels[i * size];
        const uint64_t value = bitsOf(texel, channel);
        if (format.sharedExponent.bits != 0) {
            const auto exponent = static_cast<int>(bitsOf(texel, format.sharedExponent));
            out[3 * i] = fromLight(timesPowerOfTwo(value, exponent - 15 - channel.bits));
        } else {
            out[3 * i] = table.empty() ? levelOf(value, channel.bits, format.numeric) : table[value];
        }
    }
}

}  // namespace

bool makesPictures(VkFormat format) {
    const FormatInfo* info = findFormat(format);
    return info != nullptr && info->numeric != Numeric::None;
}

Picture toPicture(VkFormat format, VkExtent2D extent, Bytes texels) {
    if (!makesPictures(format))
        fail(ExitCode::Unsupported, "cannot make a picture of an image in {}", enumName("VkFormat", format));
    const FormatInfo& info = *findFormat(format);
    const size_t count = size_t{extent.width} * extent.height;
    Picture picture{extent.width, extent.height, std::vector<uint8_t>(3 * count)};
    texels = texels.first(std::min(texels.size(), count * info.block.size));
    for (size_t i = 0; i < info.rgb.size() && count != 0; ++i)
        convertChannel(info, info.rgb[i], texels, &picture.rgb[i]);
    return picture;
}

VkFormat formatOfAspect(VkFormat format, VkImageAspectFlags aspect) {
    if (aspect == VK_IMAGE_ASPECT_STENCIL_BIT) return VK_FORMAT_R8_UINT;
    if (const FormatInfo* info = findFormat(format); info != nullptr && aspect >= VK_IMAGE_ASPECT_PLANE_0_BIT)
        return info->planes.at(std::countr_zero(aspect / VK_IMAGE_ASPECT_PLANE_0_BIT));
    switch (format) {
        case VK_FORMAT_D16_UNORM:
        case VK_FORMAT_D16_UNORM_S8_UINT: return VK_FORMAT_R16_UNORM;
        case VK_FORMAT_D32_SFLOAT:
        case VK_FORMAT_D32_SFLOAT_S8_UINT: return VK_FORMAT_R32_SFLOAT;
        case VK_FORMAT_D24_UNORM_S8_UINT: return VK_FORMAT_X8_D24_UNORM_PACK32;
        default: return format;
    }
}

std::optional<Picture> pictureOf(const ImageSource& part, Bytes texels) {
    const bool grey = (part.aspect & (VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT)) != 0;
    VkFormat format = grey ? formatOfAspect(part.format, part.aspect) : part.format;
    if (format == VK_FORMAT_X8_D24_UNORM_PACK32) format = VK_FORMAT_B8G8R8A8_UNORM;  // the highest 8 of 24 bits
    if (part.samples != 1 || !makesPictures(format)) return {};
    Picture picture = toPicture(format, {part.extent.width, part.extent.height * part.extent.depth}, texels);
    for (size_t i = 0; grey && i < picture.rgb.size(); i += 3)
        picture.rgb[i + 1] = picture.rgb[i + 2] = picture.rgb[i];
    return picture;
}

double numberOf(uint64_t value, int bits, Numeric numeric) {
    const uint64_t top = uint64_t{1} << (bits - 1);
    const auto withSign = static_cast<double>(static_cast<int64_t>((value ^ top) - top));
    switch (numeric) {
        case Numeric::Unorm: return static_cast<double>(value) / static_cast<double>(2 * top - 1);
        case Numeric::Snorm: return std::max(withSign / static_cast<double>(top - 1), -1.0);
        case Numeric::Sint: return withSign;
        case Numeric::Ufloat:
        case Numeric::Sfloat: break;
        default: return static_cast<double>(value);
    }
    if (bits == 64) return std::bit_cast<double>(value);
    if (bits == 32) return std::bit_cast<float>(static_cast<uint32_t>(value));
    if (numeric == Numeric::Sfloat)
        return (value >= top ? -1 : 1) * numberOf(value & (top - 1), bits - 1, Numeric::Ufloat);
    using Limits = std::numeric_limits<double>;
    const uint64_t infinite = uint64_t{31} << (bits - 5);
    if (value >= infinite) return value == infinite ? Limits::infinity() : Limits::quiet_NaN();
    return smallFloat(value, bits - 5);
}

TexelValues valuesOf(const FormatInfo& format, const uint8_t* texel) {
    if (format.format == VK_FORMAT_X8_D24_UNORM_PACK32)
        return {{numberOf(bitsOf(texel, {0, 24}), 24, Numeric::Unorm)}, 1, Numeric::Unorm};
    TexelValues values{.numeric = format.numeric};
    const bool hasOnlyAlpha = format.alpha.bits != 0 && format.alpha.shift == format.rgb[0].shift;
    for (const Channel channel : {format.rgb[0], format.rgb[1], format.rgb[2], format.alpha}) {
        if (channel.bits == 0 || (hasOnlyAlpha && values.count == 1)) continue;
        const uint64_t value = bitsOf(texel, channel);
        const auto exponent = static_cast<int>(bitsOf(texel, format.sharedExponent));
        values.channels.at(values.count++) = format.sharedExponent.bits != 0
                                                 ? timesPowerOfTwo(value, exponent - 15 - channel.bits)
                                                 : numberOf(value, channel.bits, format.numeric);
    }
    return values;
}

}  // namespace bda
