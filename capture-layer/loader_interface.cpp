// The layer's one exported function, and the look-ups that the loader makes through it.
#include "capture-layer/dispatch/fast_path.hpp"
#include "capture-layer/dispatch/intercept.hpp"
#include "capture-layer/objects/dispatchers.hpp"
#include "common/vulkan/host_pages.hpp"

namespace bda::capture {
namespace {

uint32_t indexOf(const CommandName& entry) {
    return static_cast<uint32_t>(&entry - schema.names.data());
}

/// The layer's entry point for a command that exists further down, as `next`.
PFN_vkVoidFunction ownOr(const char* name, PFN_vkVoidFunction next) {
    const CommandName* entry = findCommand(name);
    if (next == nullptr || entry == nullptr || infoOf(entry->command).role == Role::Loader) return next;
    const PFN_vkVoidFunction fastPath = fastPathEntryPoint(indexOf(*entry));
    return fastPath != nullptr ? fastPath : entryPoint(indexOf(*entry));
}

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL getDeviceProcAddr(VkDevice handle, const char* name) {
    if (std::string_view(name) == "vkGetDeviceProcAddr")
        return reinterpret_cast<PFN_vkVoidFunction>(getDeviceProcAddr);
    auto* device = static_cast<Device*>(findDispatcher(dispatchKey(handle)));
    if (device != nullptr && std::string_view(name) == importsForAddressAlone)
        device->keepsImportedPages = true;
    return device != nullptr ? ownOr(name, device->nextDeviceProcAddr(handle, name)) : nullptr;
}

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL getInstanceProcAddr(VkInstance handle, const char* name) {
    const std::string_view wanted = name;
    if (wanted == "vkGetInstanceProcAddr") return reinterpret_cast<PFN_vkVoidFunction>(getInstanceProcAddr);
    if (wanted == "vkGetDeviceProcAddr") return reinterpret_cast<PFN_vkVoidFunction>(getDeviceProcAddr);
    // Layers above ask for both without an instance.
    if (wanted == "vkCreateInstance" || wanted == "vkCreateDevice")
        return entryPoint(indexOf(*findCommand(name)));
    const auto* instance = static_cast<const Instance*>(findDispatcher(dispatchKey(handle)));
    return instance != nullptr ? ownOr(name, instance->nextInstanceProcAddr(handle, name)) : nullptr;
}

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL getPhysicalDeviceProcAddr(VkInstance handle, const char* name) {
    const auto* instance = static_cast<const Instance*>(findDispatcher(dispatchKey(handle)));
    if (instance == nullptr || instance->nextPhysicalDeviceProcAddr == nullptr) return nullptr;
    return ownOr(name, instance->nextPhysicalDeviceProcAddr(handle, name));
}

}  // namespace
}  // namespace bda::capture

extern "C" [[gnu::visibility("default")]] VKAPI_ATTR VkResult VKAPI_CALL
vkNegotiateLoaderLayerInterfaceVersion(VkNegotiateLayerInterface* pVersionStruct) {
    if (pVersionStruct->loaderLayerInterfaceVersion < 2) return VK_ERROR_INITIALIZATION_FAILED;
    pVersionStruct->loaderLayerInterfaceVersion = 2;
    pVersionStruct->pfnGetInstanceProcAddr = bda::capture::getInstanceProcAddr;
    pVersionStruct->pfnGetDeviceProcAddr = bda::capture::getDeviceProcAddr;
    pVersionStruct->pfnGetPhysicalDeviceProcAddr = bda::capture::getPhysicalDeviceProcAddr;
    return VK_SUCCESS;
}
