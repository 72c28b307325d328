// The fake GPU's side of the loader's interface.
#include <csignal>
#include <sstream>

#include "capture-layer/dispatch/intercept.hpp"
#include "common/vulkan/layer_links.hpp"
#include "tests/fake-gpu/fake_gpu.hpp"
#include "tests/fake-gpu/held_work.hpp"

namespace bda::fake {
namespace {

PFN_vkGetInstanceProcAddr nextInstanceLookUp = nullptr;
PFN_vkGetDeviceProcAddr nextDeviceLookUp = nullptr;
VkInstance lastInstance = VK_NULL_HANDLE;
int instances = 0;

void createInstance(Call&, args::vkCreateInstance& a) {
    if (driver().switches.has("probe")) probeSurroundings();
    VkLayerInstanceCreateInfo* link = findLayerLink(*a.pCreateInfo);
    nextInstanceLookUp =
        std::exchange(link->u.pLayerInfo, link->u.pLayerInfo->pNext)->pfnNextGetInstanceProcAddr;
    a.result = reinterpret_cast<PFN_vkCreateInstance>(nextInstanceLookUp(VK_NULL_HANDLE, "vkCreateInstance"))(
        a.pCreateInfo, a.pAllocator, a.pInstance);
    if (a.result != VK_SUCCESS) return;
    lastInstance = *a.pInstance;
    // The loader may have unloaded the driver with the last one.
    if (instances++ == 0) driver().next = {};
    loadCommands(driver().next, Level::Instance,
                 [](const char* name) { return nextInstanceLookUp(lastInstance, name); });
}

void destroyInstance(Call& call, args::vkDestroyInstance&) {
    call.forward();
    // The loader now unloads what lies below.
    if (--instances == 0) nextInstanceLookUp = nullptr;
}

void createDevice(Call&, args::vkCreateDevice& a) {
    driver().hasDispatched = false;
    if (driver().switches.has("wrong-once")) {
        // The loader unloads this library with each instance.
        driver().isFirstDevice = std::getenv("BDA_FAKE_GPU_USED") == nullptr;
        setenv("BDA_FAKE_GPU_USED", "1", 1);
    }
    VkLayerDeviceCreateInfo* link = findLayerLink(*a.pCreateInfo);
    nextDeviceLookUp = std::exchange(link->u.pLayerInfo, link->u.pLayerInfo->pNext)->pfnNextGetDeviceProcAddr;
    Arena arena;
    VkDeviceCreateInfo info = *a.pCreateInfo;
    info.pNext = copyChain(info.pNext, arena);
    adaptDeviceRequest(info, arena);
    adaptQueueRequest(info, arena);
    a.result = driver().next.vkCreateDevice(a.physicalDevice, &info, a.pAllocator, a.pDevice);
    if (a.result == VK_SUCCESS)
        loadCommands(driver().next, Level::Device,
                     [&](const char* name) { return nextDeviceLookUp(*a.pDevice, name); });
}

const Hooks& hooks() {
    static const Hooks all = [] {
        Hooks table;
        table.add<createInstance, destroyInstance, createDevice>();
        for (const auto add :
             {addDescriptionHooks, addMemoryHooks, addQueueHooks, addRayHooks, addDescriptorHooks,
              addShaderHooks, addQueryHooks, addHeldWorkHooks, addOwnerHooks})
            add(table);
        return table;
    }();
    return all;
}

/// Commands that the fake GPU has nothing to do with are passed down unchanged.
PFN_vkVoidFunction ownOr(const char* name, PFN_vkVoidFunction next) {
    const CommandName* entry = findCommand(name);
    if (entry == nullptr) return next;
    const bool ours = hooks().find(entry->command) != nullptr ||
                      std::string_view(name).starts_with("vkQueue") ||
                      driver().switches.diesIn(entry->command) || isWatchedForSpoiling(entry->command);
    const bool added =
        (entry->command == Command::vkGetBufferDeviceAddress && driver().switches.has("ext")) ||
        (entry->command == Command::vkGetDeviceFaultInfoEXT && driver().switches.has("fault")) ||
        (entry->command == Command::vkWaitForPresentKHR && driver().switches.has("present-wait")) ||
        entry->command == Command::vkCreateInstance || entry->command == Command::vkCreateDevice;
    return (ours && next != nullptr) || added
               ? capture::entryPoint(static_cast<uint32_t>(entry - schema.names.data()))
               : next;
}

void dieIfAsked(Command command) {
    if (!driver().switches.diesIn(command) || !driver().strikes(Switches::deathSwitch(command))) return;
    if (driver().switches.has("by-exit")) std::exit(70);
    std::raise(SIGSEGV);
}

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL deviceLookUp(VkDevice device, const char* name) {
    if (std::string_view(name) == "vkGetDeviceProcAddr")
        return reinterpret_cast<PFN_vkVoidFunction>(deviceLookUp);
    return ownOr(name, nextDeviceLookUp(device, name));
}

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL instanceLookUp(VkInstance instance, const char* name) {
    if (std::string_view(name) == "vkGetInstanceProcAddr")
        return reinterpret_cast<PFN_vkVoidFunction>(instanceLookUp);
    if (std::string_view(name) == "vkGetDeviceProcAddr")
        return reinterpret_cast<PFN_vkVoidFunction>(deviceLookUp);
    return ownOr(name, instance != VK_NULL_HANDLE && nextInstanceLookUp != nullptr
                           ? nextInstanceLookUp(instance, name)
                           : nullptr);
}

}  // namespace

Switches::Switches() {
    const char* given = std::getenv("BDA_FAKE_GPU");
    std::istringstream list(given != nullptr ? given : "");
    for (std::string item; std::getline(list, item, ',');) {
        const size_t equals = item.find('=');
        values_[item.substr(0, equals)] = equals != std::string::npos ? item.substr(equals + 1) : "1";
    }
}

Driver& driver() {
    static Driver one;
    return one;
}

void require(bool condition, std::string_view rule) {
    if (condition) return;
    fmt::print(stderr, "fake GPU: broken rule: {}\n", rule);
    std::_Exit(99);
}

}  // namespace bda::fake

// The generated entry points, which the capture layer uses too, call this.
void bda::capture::intercept(uint32_t name, void* arguments) try {
    fake::Call call{schema.names[name].command, arguments};
    std::unique_lock lock(fake::driver().mutex);
    fake::dieIfAsked(call.command);
    if (fake::spoil(call)) return;
    call.queue = fake::queueBehind(load<void*>(arguments));
    if (call.queue != nullptr) store(arguments, call.queue->real);
    if (const auto hook = fake::hooks().find(call.command)) return hook(call, arguments);
    lock.unlock();
    call.forward();
} catch (const std::exception& error) {
    fake::require(false, error.what());
}

extern "C" [[gnu::visibility("default")]] VKAPI_ATTR VkResult VKAPI_CALL
vkNegotiateLoaderLayerInterfaceVersion(VkNegotiateLayerInterface* pVersionStruct) {
    pVersionStruct->loaderLayerInterfaceVersion = 2;
    pVersionStruct->pfnGetInstanceProcAddr = bda::fake::instanceLookUp;
    pVersionStruct->pfnGetDeviceProcAddr = bda::fake::deviceLookUp;
    return VK_SUCCESS;
}
