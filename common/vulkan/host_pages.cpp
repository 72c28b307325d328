#include "common/vulkan/host_pages.hpp"

namespace bda {
namespace {

bool allowsImport(const VkExternalMemoryProperties& properties) {
    constexpr uint32_t mask =
        VK_EXTERNAL_MEMORY_FEATURE_IMPORTABLE_BIT | VK_EXTERNAL_MEMORY_FEATURE_DEDICATED_ONLY_BIT;
    return (properties.externalMemoryFeatures & mask) == VK_EXTERNAL_MEMORY_FEATURE_IMPORTABLE_BIT;
}

}  // namespace

bool declareHostPages(const DispatchTable& instance, VkPhysicalDevice device, VkBufferCreateInfo& info,
                      Arena& arena) {
    auto query = blank<VkPhysicalDeviceExternalBufferInfo>();
    query.flags = info.flags;
    query.usage = static_cast<VkBufferUsageFlags>(usageOf(info));
    query.handleType = hostPages;
    auto answer = blank<VkExternalBufferProperties>();
    instance.vkGetPhysicalDeviceExternalBufferProperties(device, &query, &answer);
    if (!allowsImport(answer.externalMemoryProperties)) return false;
    ensureIn<VkExternalMemoryBufferCreateInfo>(info, arena).handleTypes |= hostPages;
    return true;
}

bool declareHostPages(const DispatchTable& instance, VkPhysicalDevice device, VkImageCreateInfo& info,
                      Arena& arena) {
    if (info.initialLayout != VK_IMAGE_LAYOUT_UNDEFINED) return false;  // VUID 01443
    VkPhysicalDeviceImageFormatInfo2 query{structureType<VkPhysicalDeviceImageFormatInfo2>,
                                           nullptr,
                                           info.format,
                                           info.imageType,
                                           info.tiling,
                                           info.usage,
                                           info.flags};
    ensureIn<VkPhysicalDeviceExternalImageFormatInfo>(query, arena).handleType = hostPages;
    auto answer = blank<VkImageFormatProperties2>();
    const auto& external = ensureIn<VkExternalImageFormatProperties>(answer, arena);
    const VkResult result = instance.vkGetPhysicalDeviceImageFormatProperties2(device, &query, &answer);
    if (result != VK_SUCCESS || !allowsImport(external.externalMemoryProperties)) return false;
    ensureIn<VkExternalMemoryImageCreateInfo>(info, arena).handleTypes |= hostPages;
    return true;
}

}  // namespace bda
