// Ignored members in the creation and binding of devices, resources and swapchains.
#include "format/calls/cleaning/cleaning.hpp"
#include "format/schema/chain.hpp"

namespace bda {
namespace {

template <class Info>
void cleanQueueFamilies(Info& info, VkSharingMode mode) {
    if (mode == VK_SHARING_MODE_CONCURRENT) return;
    info.queueFamilyIndexCount = 0;
    info.pQueueFamilyIndices = nullptr;
}

}  // namespace

void clean(VkBufferCreateInfo& info, Cleaning&) {
    cleanQueueFamilies(info, info.sharingMode);
}

void clean(VkImageCreateInfo& info, Cleaning&) {
    cleanQueueFamilies(info, info.sharingMode);
}

void clean(VkSwapchainCreateInfoKHR& info, Cleaning&) {
    cleanQueueFamilies(info, info.imageSharingMode);
}

void clean(VkPhysicalDeviceImageDrmFormatModifierInfoEXT& info, Cleaning&) {
    cleanQueueFamilies(info, info.sharingMode);
}

void clean(VkDeviceCreateInfo& info, Cleaning&) {
    info.enabledLayerCount = 0;
    info.ppEnabledLayerNames = nullptr;
}

void clean(VkFramebufferCreateInfo& info, Cleaning&) {
    if ((info.flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) != 0) info.pAttachments = nullptr;
}

void clean(VkBindImageMemoryInfo& info, Cleaning&) {
    if (findIn<VkBindImageMemorySwapchainInfoKHR>(info.pNext) == nullptr) return;
    info.memory = VK_NULL_HANDLE;
    info.memoryOffset = 0;
}

void clean(VkImageCompressionControlEXT& info, Cleaning&) {
    if ((info.flags & VK_IMAGE_COMPRESSION_FIXED_RATE_EXPLICIT_EXT) == 0) info.pFixedRateFlags = nullptr;
}

// A cache holds one driver's machine code, which replay has no use for.

void clean(VkPipelineCacheCreateInfo& info, Cleaning&) {
    info.initialDataSize = 0;
    info.pInitialData = nullptr;
}

void clean(VkValidationCacheCreateInfoEXT& info, Cleaning&) {
    info.initialDataSize = 0;
    info.pInitialData = nullptr;
}

// The driver fills what these point at, and may leave it as it was.

void clean(VkPresentInfoKHR& info, Cleaning&) {
    info.pResults = nullptr;
}

#ifdef VK_KHR_maintenance6
void clean(VkBindMemoryStatusKHR& info, Cleaning& cleaning) {
    info.pResult = cleaning.arena->make<VkResult>();
}
#endif

}  // namespace bda
