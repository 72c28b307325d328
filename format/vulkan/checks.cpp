#include "format/vulkan/checks.hpp"

#include "format/container/container.hpp"
#include "format/vulkan/texel_blocks.hpp"

namespace bda {

uint64_t checkBlockSize(uint64_t size) {
    return std::max<uint64_t>(64, std::bit_ceil(size) / 512);
}

std::vector<uint64_t> hashBlocks(Bytes bytes, uint64_t blockSize) {
    std::vector<uint64_t> hashes;
    for (size_t at = 0; at < bytes.size(); at += blockSize)
        hashes.push_back(hashOf(bytes.subspan(at, std::min<size_t>(blockSize, bytes.size() - at))));
    return hashes;
}

bool makeReadable(const DispatchTable& instance, VkPhysicalDevice device, VkImageCreateInfo& info) {
    const auto format = std::ranges::find(formats, info.format, &FormatInfo::format);
    const bool isColor = format != formats.end() && format->planes[0] == VK_FORMAT_UNDEFINED &&
                         (info.format < VK_FORMAT_D16_UNORM || info.format > VK_FORMAT_D32_SFLOAT_S8_UINT);
    constexpr uint32_t odd =
        VK_IMAGE_CREATE_SPARSE_BINDING_BIT | VK_IMAGE_CREATE_PROTECTED_BIT | VK_IMAGE_CREATE_SUBSAMPLED_BIT_EXT;
    if (!isColor || info.samples != VK_SAMPLE_COUNT_1_BIT || (info.flags & odd) != 0 ||
        (info.usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) != 0)
        return false;
    VkImageFormatProperties most{};
    const VkImageUsageFlags usage = info.usage | VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    if (instance.vkGetPhysicalDeviceImageFormatProperties(device, info.format, info.imageType, info.tiling,
                                                          usage, info.flags, &most) != VK_SUCCESS)
        return false;
    info.usage = usage;
    return true;
}

bool enablesImagelessFramebuffers(const VkDeviceCreateInfo& info) {
    const auto* core = findIn<VkPhysicalDeviceVulkan12Features>(info.pNext);
    const auto* own = findIn<VkPhysicalDeviceImagelessFramebufferFeatures>(info.pNext);
    return (core != nullptr && core->imagelessFramebuffer != VK_FALSE) ||
           (own != nullptr && own->imagelessFramebuffer != VK_FALSE);
}

void keepUsage(VkImageViewCreateInfo& view, VkImageUsageFlags usage, Arena& arena) {
    if (view.subresourceRange.aspectMask == VK_IMAGE_ASPECT_COLOR_BIT &&
        findIn<VkImageViewUsageCreateInfo>(view.pNext) == nullptr)
        ensureIn<VkImageViewUsageCreateInfo>(view, arena).usage = usage;
}

std::optional<std::string_view> presentedName(const VkDebugUtilsLabelEXT& label) {
    constexpr std::string_view prefix = "bdacap:present:";
    const std::string_view text = label.pLabelName != nullptr ? label.pLabelName : "";
    return text.starts_with(prefix) ? std::optional(text.substr(prefix.size())) : std::nullopt;
}

}  // namespace bda
