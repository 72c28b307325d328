// A layer for tests that lies above the capture layer and, as a screen recorder's does, enables an extension
// that is hidden there. With BDA_OVERLAY=share it also exports memory and imports it again. With
// BDA_OVERLAY=older it enables nothing, and offers only the extensions that BDA_OVERLAY_OFFERS lists: the
// benchmark needs that for a GFXReconstruct that is older than the driver. BDA_OVERLAY_FRAMES ends a
// program that has no limit of its own after that many frames.
#include <unistd.h>

#include <cstdlib>
#include <utility>

#include "common/vulkan/layer_links.hpp"
#include "common/vulkan/vulkan_lists.hpp"
#include "format/schema/chain.hpp"

namespace bda::overlay {
namespace {

PFN_vkGetInstanceProcAddr nextOfInstance = nullptr;
PFN_vkGetDeviceProcAddr nextOfDevice = nullptr;
VkInstance instance = VK_NULL_HANDLE;

bool isInMode(std::string_view mode) {
    return std::getenv("BDA_OVERLAY") == mode;
}

void share(VkDevice device) {
    DispatchTable vk;
    loadDeviceCommands(vk, [&](const char* name) { return nextOfDevice(device, name); });
    constexpr auto kind = VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT;
    const auto allocate = [&](const void* chain, uint32_t*& words) {
        const VkMemoryAllocateInfo info{structureType<VkMemoryAllocateInfo>, chain, 4096};
        VkDeviceMemory memory = VK_NULL_HANDLE;
        if (vk.vkAllocateMemory(device, &info, nullptr, &memory) != VK_SUCCESS) std::abort();
        vk.vkMapMemory(device, memory, 0, VK_WHOLE_SIZE, 0, reinterpret_cast<void**>(&words));
        return memory;
    };
    uint32_t* written = nullptr;
    uint32_t* read = nullptr;
    const VkExportMemoryAllocateInfo exported{structureType<VkExportMemoryAllocateInfo>, nullptr, kind};
    const VkMemoryGetFdInfoKHR which{structureType<VkMemoryGetFdInfoKHR>, nullptr, allocate(&exported, written),
                                     kind};
    written[5] = 55;
    VkImportMemoryFdInfoKHR imported{structureType<VkImportMemoryFdInfoKHR>, nullptr, kind};
    vk.vkGetMemoryFdKHR(device, &which, &imported.fd);
    VkDeviceMemory second = allocate(&imported, read);
    fmt::print("the overlay reads {}\n", read[5]);
    for (VkDeviceMemory memory : {second, which.memory}) vk.vkFreeMemory(device, memory, nullptr);
}

VKAPI_ATTR VkResult VKAPI_CALL createInstance(const VkInstanceCreateInfo* info,
                                              const VkAllocationCallbacks* allocator, VkInstance* created) {
    VkLayerInstanceLink*& link = findLayerLink(*info)->u.pLayerInfo;
    nextOfInstance = std::exchange(link, link->pNext)->pfnNextGetInstanceProcAddr;
    const auto create = reinterpret_cast<PFN_vkCreateInstance>(nextOfInstance(nullptr, "vkCreateInstance"));
    const VkResult result = create(info, allocator, created);
    instance = *created;
    return result;
}

VKAPI_ATTR VkResult VKAPI_CALL createDevice(VkPhysicalDevice physical, const VkDeviceCreateInfo* given,
                                            const VkAllocationCallbacks* allocator, VkDevice* created) {
    VkLayerDeviceLink*& link = findLayerLink(*given)->u.pLayerInfo;
    nextOfDevice = std::exchange(link, link->pNext)->pfnNextGetDeviceProcAddr;
    VkDeviceCreateInfo info = *given;
    ExtensionList extensions(info);
    if (!isInMode("older")) extensions.add(VK_KHR_EXTERNAL_MEMORY_FD_EXTENSION_NAME);
    extensions.applyTo(info);
    const auto create = reinterpret_cast<PFN_vkCreateDevice>(nextOfInstance(instance, "vkCreateDevice"));
    const VkResult result = create(physical, &info, allocator, created);
    if (result == VK_SUCCESS && isInMode("share")) share(*created);
    return result;
}

VKAPI_ATTR VkResult VKAPI_CALL listExtensions(VkPhysicalDevice physical, const char* layer, uint32_t* count,
                                              VkExtensionProperties* out) {
    const auto list = reinterpret_cast<PFN_vkEnumerateDeviceExtensionProperties>(
        nextOfInstance(instance, "vkEnumerateDeviceExtensionProperties"));
    auto all =
        enumerate<VkExtensionProperties>([&](uint32_t* size, auto* to) { list(physical, layer, size, to); });
    const std::string offered = fmt::format(" {} ", std::getenv("BDA_OVERLAY_OFFERS"));
    std::erase_if(all, [&](const VkExtensionProperties& one) {
        return offered.find(fmt::format(" {} ", one.extensionName)) == std::string::npos;
    });
    return answerEnumeration(all, count, out);
}

PFN_vkQueuePresentKHR nextPresent = nullptr;

VKAPI_ATTR VkResult VKAPI_CALL present(VkQueue queue, const VkPresentInfoKHR* info) {
    static int left = std::stoi(std::getenv("BDA_OVERLAY_FRAMES"));
    const VkResult result = nextPresent(queue, info);
    if (--left != 0) return result;
    static_cast<void>(std::fflush(nullptr));
    _exit(0);
}

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL ofDevice(VkDevice device, const char* name) {
    if (std::string_view(name) == "vkQueuePresentKHR" && std::getenv("BDA_OVERLAY_FRAMES") != nullptr) {
        nextPresent = reinterpret_cast<PFN_vkQueuePresentKHR>(nextOfDevice(device, name));
        return reinterpret_cast<PFN_vkVoidFunction>(present);
    }
    return nextOfDevice(device, name);
}

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL ofInstance(VkInstance handle, const char* name) {
    if (std::string_view(name) == "vkCreateInstance")
        return reinterpret_cast<PFN_vkVoidFunction>(createInstance);
    if (std::string_view(name) == "vkCreateDevice") return reinterpret_cast<PFN_vkVoidFunction>(createDevice);
    if (std::string_view(name) == "vkEnumerateDeviceExtensionProperties" && isInMode("older"))
        return reinterpret_cast<PFN_vkVoidFunction>(listExtensions);
    return nextOfInstance(handle, name);
}

}  // namespace
}  // namespace bda::overlay

extern "C" [[gnu::visibility("default")]] VKAPI_ATTR VkResult VKAPI_CALL
vkNegotiateLoaderLayerInterfaceVersion(VkNegotiateLayerInterface* pVersionStruct) {
    *pVersionStruct = {pVersionStruct->sType, nullptr, 2, bda::overlay::ofInstance, bda::overlay::ofDevice};
    return VK_SUCCESS;
}
