#include "capture-layer/hooks/hiding.hpp"

#include "capture-layer/call.hpp"
#include "common/vulkan/vulkan_lists.hpp"
#include "format/schema/chain.hpp"

namespace bda::capture {
namespace {

void enumerateExtensions(Call& call, args::vkEnumerateDeviceExtensionProperties& a) {
    std::vector<VkExtensionProperties> extensions;
    if (a.pLayerName == nullptr || std::string_view(a.pLayerName) != layerName) {
        extensions = enumerate<VkExtensionProperties>([&](uint32_t* count, VkExtensionProperties* out) {
            a.result = call.instance().next.vkEnumerateDeviceExtensionProperties(a.physicalDevice, a.pLayerName,
                                                                                 count, out);
        });
    }
    std::erase_if(extensions,
                  [](const auto& extension) { return whyHidden(extension.extensionName) != nullptr; });
    call.markForwarded();
    if (a.result >= 0) a.result = answerEnumeration(extensions, a.pPropertyCount, a.pProperties);
    call.record();
}

void getFeatures(Call& call, args::vkGetPhysicalDeviceFeatures2& a) {
    call.forward();
    for (auto* link = static_cast<VkBaseOutStructure*>(a.pFeatures->pNext); link != nullptr;
         link = link->pNext) {
        const Layout* layout = findStruct(link->sType);
        if (layout == nullptr || layout->hiddenExtension == nullptr) continue;
        std::memset(link + 1, 0, layout->size - sizeof *link);
    }
    if (auto* acceleration = editIn<VkPhysicalDeviceAccelerationStructureFeaturesKHR>(a.pFeatures->pNext)) {
        acceleration->accelerationStructureHostCommands = VK_FALSE;
        acceleration->accelerationStructureIndirectBuild = VK_FALSE;
    }
    call.record();
}

void hideNewerVersion(VkPhysicalDeviceProperties& properties) {
    constexpr uint32_t patchBits = 0xfff;
    if (properties.apiVersion > (VK_API_VERSION_1_4 | patchBits)) properties.apiVersion = VK_API_VERSION_1_4;
}

void getProperties(Call& call, args::vkGetPhysicalDeviceProperties& a) {
    call.forward();
    hideNewerVersion(*a.pProperties);
    call.record();
}

void getProperties2(Call& call, args::vkGetPhysicalDeviceProperties2& a) {
    call.forward();
    hideNewerVersion(a.pProperties->properties);
    call.record();
}

void enumerateGroups(Call& call, args::vkEnumeratePhysicalDeviceGroups& a) {
    const auto devices = enumerate<VkPhysicalDevice>([&](uint32_t* count, VkPhysicalDevice* out) {
        a.result = call.instance().next.vkEnumeratePhysicalDevices(a.instance, count, out);
    });
    call.markForwarded();
    if (a.result >= 0) {
        a.result = answerEnumeration(devices, a.pPhysicalDeviceGroupCount, a.pPhysicalDeviceGroupProperties,
                                     [](VkPhysicalDeviceGroupProperties& group, VkPhysicalDevice device) {
                                         group = {group.sType, group.pNext, 1, {device}, VK_FALSE};
                                     });
    }
    call.record();
}

}  // namespace

const char* whyHidden(std::string_view extension) {
    const ExtensionInfo* info = findExtension(extension);
    return info != nullptr ? info->hiddenBecause : "It has not been reviewed.";
}

void addHidingHooks(Hooks& hooks) {
    hooks.add<enumerateExtensions>();
    hooks.add<getFeatures>();
    hooks.add<getProperties>();
    hooks.add<getProperties2>();
    hooks.add<enumerateGroups>();
}

}  // namespace bda::capture
