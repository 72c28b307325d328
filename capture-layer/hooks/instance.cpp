// Creating and destroying instances.
#include "capture-layer/call.hpp"
#include "capture-layer/checks/final_checks.hpp"
#include "common/vulkan/layer_links.hpp"
#include "common/vulkan/vulkan_lists.hpp"

namespace bda::capture {
namespace {

void loadInstanceCommands(Instance& instance) {
    instance.loadNext(Level::Instance, [&](const CommandName& entry) {
        const PFN_vkVoidFunction function = instance.nextInstanceProcAddr(instance.handle, entry.name);
        // A loader older than the command knows it only through the physical-device look-up.
        const bool onPhysicalDevice =
            infoOf(entry.command).arguments.fields[0].type == VK_OBJECT_TYPE_PHYSICAL_DEVICE;
        if (function != nullptr || !onPhysicalDevice || instance.nextPhysicalDeviceProcAddr == nullptr)
            return function;
        return instance.nextPhysicalDeviceProcAddr(instance.handle, entry.name);
    });
    if (instance.apiVersion >= VK_API_VERSION_1_1) return;
    // A 1.0 instance resolves the core names too, but only the KHR functions may be called.
    for (size_t i = 0; i < schema.names.size(); ++i) {
        if (instance.nextByName[i] == nullptr) continue;
        instance.next.functions[static_cast<size_t>(schema.names[i].command)] = instance.nextByName[i];
    }
}

void createInstance(Call& call, args::vkCreateInstance& a) {
    VkLayerInstanceCreateInfo* link = findLayerLink(*a.pCreateInfo);
    a.result = VK_ERROR_INITIALIZATION_FAILED;
    if (link == nullptr) return;
    const VkLayerInstanceLink below = *link->u.pLayerInfo;
    auto instance = std::make_unique<Instance>(call.session());
    instance->settings = readSettings(*a.pCreateInfo);
    call.session().recorder.prepare(instance->settings);
    instance->hasAllocator = a.pAllocator != nullptr;
    instance->nextInstanceProcAddr = below.pfnNextGetInstanceProcAddr;
    instance->nextPhysicalDeviceProcAddr = below.pfnNextGetPhysicalDeviceProcAddr;
    if (const VkApplicationInfo* application = a.pCreateInfo->pApplicationInfo) {
        instance->apiVersion = std::max(application->apiVersion, VK_API_VERSION_1_0);
    }

    const auto create = [&](const VkInstanceCreateInfo& info) {
        link->u.pLayerInfo = below.pNext;
        const PFN_vkVoidFunction function =
            below.pfnNextGetInstanceProcAddr(VK_NULL_HANDLE, "vkCreateInstance");
        call.forwardBy([&] {
            a.result = reinterpret_cast<PFN_vkCreateInstance>(function)(&info, a.pAllocator, a.pInstance);
        });
    };
    VkInstanceCreateInfo info = *a.pCreateInfo;
    ExtensionList extensions(info);
    if (instance->apiVersion < VK_API_VERSION_1_1) {
        extensions.add(VK_KHR_GET_PHYSICAL_DEVICE_PROPERTIES_2_EXTENSION_NAME);
        extensions.add(VK_KHR_EXTERNAL_MEMORY_CAPABILITIES_EXTENSION_NAME);
    }
    extensions.applyTo(info);
    create(info);
    instance->extendedQueries = a.result == VK_SUCCESS;
    if (a.result == VK_ERROR_EXTENSION_NOT_PRESENT) create(*a.pCreateInfo);

    if (a.result == VK_SUCCESS) {
        instance->handle = *a.pInstance;
        loadInstanceCommands(*instance);
        addDispatcher(dispatchKey(*a.pInstance), std::move(instance));
    }
    call.record();
}

void destroyInstance(Call& call, args::vkDestroyInstance&) {
    if (call.instance().settings.checks) checkDevicesLeftBy(call.instance());
    call.retireOwner();
    call.run();
}

}  // namespace

void addInstanceHooks(Hooks& hooks) {
    hooks.add<createInstance>();
    hooks.add<destroyInstance>();
}

}  // namespace bda::capture
