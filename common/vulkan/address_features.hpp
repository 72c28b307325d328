// One view of the three feature structs through which a program can enable buffer device addresses.
#pragma once

#include <optional>

#include "format/schema/chain.hpp"

namespace bda {

struct AddressFeatures {
    VkBool32& enabled;
    VkBool32& captureReplay;
    VkBool32& multiDevice;
    bool extForm;  // VK_EXT_buffer_device_address rather than the core or KHR form
};

/// The struct that turns addresses on in a chain that the caller may change.
std::optional<AddressFeatures> enabledAddressFeatures(const void* chain);

/// Whether the device has bufferDeviceAddressCaptureReplay in the EXT or core form. It must support that form.
bool hasCaptureReplay(const DispatchTable& instance, VkPhysicalDevice device, bool extForm);

}  // namespace bda
