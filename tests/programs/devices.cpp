// Tells the hardware check which devices there are.
#include <volk.h>

#include "common/base/log.hpp"
#include "common/vulkan/address_features.hpp"
#include "common/vulkan/vulkan_lists.hpp"
#include "format/calls/call_json.hpp"
#include "format/schema/enum_names.hpp"
#include "tests/programs/program.hpp"

namespace bda::programs {
namespace {

std::vector<VkPhysicalDeviceProperties> allDevices() {
    check(volkInitialize());
    const auto info = blank<VkInstanceCreateInfo>();
    VkInstance instance = VK_NULL_HANDLE;
    check(vkCreateInstance(&info, nullptr, &instance));
    volkLoadInstanceOnly(instance);
    std::vector<VkPhysicalDeviceProperties> all;
    for (VkPhysicalDevice device : enumerate<VkPhysicalDevice>(
             [&](uint32_t* count, auto* out) { vkEnumeratePhysicalDevices(instance, count, out); }))
        vkGetPhysicalDeviceProperties(device, &all.emplace_back());
    vkDestroyInstance(instance, nullptr);
    return all;
}

/// Prints a line of JSON for each device that this user can open.
const Program devices("devices", [] {
    constexpr std::array kinds{"other", "integrated", "discrete", "virtual", "cpu"};
    for (const VkPhysicalDeviceProperties& device : allDevices()) {
        setenv("BDA_GPU", device.deviceName, 1);
        try {
            const Gpu gpu({.addresses = AddressForm::None});
            const auto driver = gpu.limits<VkPhysicalDeviceDriverProperties>();
            fmt::print("{}\n", jsonLine({{"name", device.deviceName},
                                         {"kind", kinds.at(device.deviceType)},
                                         {"driver", fmt::format("{} {}", driver.driverName, driver.driverInfo)},
                                         {"vulkan", versionName(device.apiVersion)},
                                         {"capture_replay", hasCaptureReplay(gpu.vk, gpu.physical, false)}}));
        } catch (const Failure& failure) {
            note("{} cannot be used: {}", device.deviceName, failure.what());
        }
    }
});

}  // namespace
}  // namespace bda::programs
