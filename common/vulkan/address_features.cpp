#include "common/vulkan/address_features.hpp"

namespace bda {
namespace {

template <class Features>
std::optional<AddressFeatures> enabledIn(const void* chain) {
    auto* features = editIn<Features>(chain);
    if (features == nullptr || features->bufferDeviceAddress == VK_FALSE) return {};
    return AddressFeatures{features->bufferDeviceAddress, features->bufferDeviceAddressCaptureReplay,
                           features->bufferDeviceAddressMultiDevice,
                           std::is_same_v<Features, VkPhysicalDeviceBufferDeviceAddressFeaturesEXT>};
}

template <class Features>
bool offersCaptureReplay(const DispatchTable& instance, VkPhysicalDevice device) {
    auto features = blank<Features>();
    auto all = blank<VkPhysicalDeviceFeatures2>();
    all.pNext = &features;
    instance.vkGetPhysicalDeviceFeatures2(device, &all);
    return features.bufferDeviceAddressCaptureReplay != VK_FALSE;
}

}  // namespace

std::optional<AddressFeatures> enabledAddressFeatures(const void* chain) {
    if (auto features = enabledIn<VkPhysicalDeviceVulkan12Features>(chain)) return features;
    if (auto features = enabledIn<VkPhysicalDeviceBufferDeviceAddressFeatures>(chain)) return features;
    return enabledIn<VkPhysicalDeviceBufferDeviceAddressFeaturesEXT>(chain);
}

bool hasCaptureReplay(const DispatchTable& instance, VkPhysicalDevice device, bool extForm) {
    return extForm ? offersCaptureReplay<VkPhysicalDeviceBufferDeviceAddressFeaturesEXT>(instance, device)
                   : offersCaptureReplay<VkPhysicalDeviceBufferDeviceAddressFeatures>(instance, device);
}

}  // namespace bda
