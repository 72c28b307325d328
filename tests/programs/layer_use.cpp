// Programs that know about the layer.
#include <volk.h>

#include "common/vulkan/vulkan_lists.hpp"
#include "tests/programs/program.hpp"

namespace bda::programs {
namespace {

const Program tools("tools", [] {
    const Gpu gpu({.extensions = {VK_EXT_TOOLING_INFO_EXTENSION_NAME}});
    const auto ask = reinterpret_cast<PFN_vkGetPhysicalDeviceToolPropertiesEXT>(
        vkGetInstanceProcAddr(gpu.instance, "vkGetPhysicalDeviceToolPropertiesEXT"));
    const auto all = enumerate<VkPhysicalDeviceToolProperties>(
        [&](uint32_t* count, auto* out) { check(ask(gpu.physical, count, out)); },
        blank<VkPhysicalDeviceToolProperties>());
    for (const auto& tool : all) fmt::print("{} {} {}\n", tool.name, tool.version, tool.layer);
});

/// Its first instance, which has no settings, creates no device.
const Program settings("settings", [] {
    try {
        const Gpu unusable({.version = VK_MAKE_API_VERSION(0, 1, 99, 0)});
    } catch (const Failure&) {
        const char* output = "program.bda";
        const char* other = "other.bda";
        const VkBool32 checks = VK_TRUE;
        const char* layer = "VK_LAYER_BDA_capture";
        const std::array<VkLayerSettingEXT, 3> all{
            {{"VK_LAYER_other", "output", VK_LAYER_SETTING_TYPE_STRING_EXT, 1, &other},
             {layer, "output", VK_LAYER_SETTING_TYPE_STRING_EXT, 1, &output},
             {layer, "checks", VK_LAYER_SETTING_TYPE_BOOL32_EXT, 1, &checks}}};
        const VkLayerSettingsCreateInfoEXT info{structureType<VkLayerSettingsCreateInfoEXT>, nullptr,
                                                all.size(), all.data()};
        Gpu gpu({.instanceExtensions = {VK_EXT_LAYER_SETTINGS_EXTENSION_NAME}, .instanceChain = &info});
        const Buffer result = resultBuffer(gpu, 1);
        Summer(gpu).run(counting(gpu, 5), result, 0);
        expect(gpu, result, {5});
    }
});

}  // namespace
}  // namespace bda::programs
