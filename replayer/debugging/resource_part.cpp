#include "replayer/debugging/resource_part.hpp"

#include <cmath>

#include "common/base/text.hpp"
#include "format/schema/enum_names.hpp"
#include "replayer/analysis/actions/action_description.hpp"

namespace bda::debug {
namespace {

uint32_t texelSizeOf(VkFormat format) {
    const FormatInfo* info = findFormat(format);
    return info != nullptr ? info->block.size : 0;
}

}  // namespace

uint64_t ResourcePart::size() const {
    if (!isImage()) return bytes.size();
    const FormatInfo* info = findFormat(format);
    return info != nullptr ? TexelRows(info->block, extent, 0, 0, 1).span() * samples : 0;
}

void ResourcePart::describeIn(Json& json) const {
    json.update({{"offset", bytes.begin}, {"size", size()}});
    if (!isImage()) return;
    const std::string name = enumName("VkImageAspectFlagBits", aspect);
    const size_t begin = name.starts_with("VK_") ? std::strlen("VK_IMAGE_ASPECT_") : 0;
    json.update({{"aspect", lowerCase(name.substr(begin, name.find("_BIT") - begin))},
                 {"level", level},
                 {"layer", layer},
                 {"format", enumName("VkFormat", format)},
                 {"corner", {offset.x, offset.y, offset.z}},
                 {"extent", {extent.width, extent.height, extent.depth}},
                 {"samples", samples}});
}

std::optional<Picture> ResourcePart::pictureOf(Bytes texels) const {
    const size_t size = texelSizeOf(format);
    std::vector<uint8_t> first;
    for (size_t at = 0; samples != 1 && size != 0 && at + size <= texels.size(); at += size * samples)
        first.insert(first.end(), &texels[at], &texels[at] + size);
    return bda::pictureOf({.format = format, .extent = extent, .aspect = aspect},
                          samples != 1 ? first : texels);
}

Json jsonOfNumber(double value) {
    if (!std::isfinite(value)) return fmt::format("{}", std::isnan(value) ? std::abs(value) : value);
    if (value == std::trunc(value) && std::abs(value) < 0x1p53) return static_cast<int64_t>(value);
    // Through the shortest text, so that 0.1f is not shown as 0.10000000149.
    const auto single = static_cast<float>(value);
    return single == value ? std::strtod(fmt::format("{}", single).c_str(), nullptr) : value;
}

Json jsonOfTexel(VkFormat format, const uint8_t* texel) {
    const FormatInfo* info = findFormat(format);
    const TexelValues values = info != nullptr ? valuesOf(*info, texel) : TexelValues();
    if (values.count == 0) return hex({texel, texelSizeOf(format)});
    const bool inLevels = info->numeric == Numeric::Unorm && info->rgb[0].bits == 8;
    Json channels = Json::array();
    for (const double value : std::span(values.channels).first(values.count))
        channels.push_back(jsonOfNumber(inLevels ? std::round(value * 255) : value));
    return channels;
}

std::string partText(const Json& part) {
    if (!part.contains("aspect")) return objectText(part);
    Json image = part;
    image.erase("offset");
    std::string text = objectText(image);
    if (part["aspect"] != "color") text += ", its " + printable(part["aspect"].get<std::string>());
    if (part.at("level") != 0 || part.at("layer") != 0)
        text +=
            fmt::format(", level {} of layer {}", part["level"].get<uint32_t>(), part["layer"].get<uint32_t>());
    return text;
}

}  // namespace bda::debug
