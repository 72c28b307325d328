// Ignored members in the creation and binding of devices, resources and swapchains.
#include "format/calls/sanitising/sanitising.hpp"
#include "format/schema/chain.hpp"

namespace bda {
namespace {

template <class Info>
void sanitiseQueueFamilies(Info& info, VkSharingMode mode) {
    if (mode == VK_SHARING_MODE_CONCURRENT) return;
    info.queueFamilyIndexCount = 0;
    info.pQueueFamilyIndices = nullptr;
}

}  // namespace

void sanitise(VkBufferCreateInfo& info, Sanitising&) {
    sanitiseQueueFamilies(info, info.sharingMode);
}

void sanitise(VkImageCreateInfo& info, Sanitising&) {
    sanitiseQueueFamilies(info, info.sharingMode);
}

void sanitise(VkSwapchainCreateInfoKHR& info, Sanitising&) {
    sanitiseQueueFamilies(info, info.imageSharingMode);
}

void sanitise(VkPhysicalDeviceImageDrmFormatModifierInfoEXT& info, Sanitising&) {
    sanitiseQueueFamilies(info, info.sharingMode);
}

void sanitise(VkDeviceCreateInfo& info, Sanitising&) {
    info.enabledLayerCount = 0;
    info.ppEnabledLayerNames = nullptr;
}

void sanitise(VkFramebufferCreateInfo& info, Sanitising&) {
    if ((info.flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) != 0) info.pAttachments = nullptr;
}

void sanitise(VkBindImageMemoryInfo& info, Sanitising&) {
    if (findIn<VkBindImageMemorySwapchainInfoKHR>(info.pNext) == nullptr) return;
    info.memory = VK_NULL_HANDLE;
    info.memoryOffset = 0;
}

void sanitise(VkImageCompressionControlEXT& info, Sanitising&) {
    if ((info.flags & VK_IMAGE_COMPRESSION_FIXED_RATE_EXPLICIT_EXT) == 0) info.pFixedRateFlags = nullptr;
}

// A pipeline cache holds one driver's machine code, which replay has no use for.

void sanitise(VkPipelineCacheCreateInfo& info, Sanitising&) {
    info.initialDataSize = 0;
    info.pInitialData = nullptr;
}

void sanitise(VkValidationCacheCreateInfoEXT& info, Sanitising&) {
    info.initialDataSize = 0;
    info.pInitialData = nullptr;
}

// The driver fills what these point at, and may leave it as it was.

void sanitise(VkPresentInfoKHR& info, Sanitising&) {
    info.pResults = nullptr;
}

void sanitise(VkBindMemoryStatusKHR& info, Sanitising& sanitising) {
    info.pResult = sanitising.arena->make<VkResult>();
}

}  // namespace bda
