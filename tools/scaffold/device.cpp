// The constructor and destructor of Gpu.
#include <volk.h>

#include "common/vulkan/vulkan_lists.hpp"
#include "format/schema/enum_names.hpp"
#include "tools/scaffold/gpu.hpp"

namespace bda::scaffold {
namespace {

void nameMissingExtension(const Gpu& gpu, const Needs& needs) {
    const auto offered = enumerate<VkExtensionProperties>([&](uint32_t* count, auto* out) {
        gpu.vk.vkEnumerateDeviceExtensionProperties(gpu.physical, nullptr, count, out);
    });
    for (const char* name : needs.extensions) {
        if (!offers(offered, name)) fail(ExitCode::Unsupported, "the device lacks {}", name);
    }
}

}  // namespace

void check(VkResult result) {
    const bool lacking = result == VK_ERROR_EXTENSION_NOT_PRESENT || result == VK_ERROR_FEATURE_NOT_PRESENT ||
                         result == VK_ERROR_INCOMPATIBLE_DRIVER;
    if (result < 0)
        fail(lacking ? ExitCode::Unsupported : ExitCode::DriverFailed, "Vulkan failed with {}",
             resultName(result));
}

Gpu::Gpu(Needs needs) : form_(needs.addresses) {
    createInstance(needs);
    createDevice(needs);
    vk.vkGetDeviceQueue(device, family, 0, &queue);
    pool = make(&DispatchTable::vkCreateCommandPool, &DispatchTable::vkDestroyCommandPool,
                {.queueFamilyIndex = family});
    std::array<VkDescriptorType, 4> types{};
    types.fill(VK_DESCRIPTOR_TYPE_STORAGE_BUFFER);
    setLayout = setLayoutWith(types);
    layout = layoutWith(setLayout);
}

void Gpu::createInstance(Needs& needs) {
    static const VkResult loaded = volkInitialize();
    if (loaded != VK_SUCCESS)
        fail(ExitCode::Unsupported, "the Vulkan loader, libvulkan.so.1, is not installed");
    needs.instanceExtensions.push_back(VK_EXT_DEBUG_UTILS_EXTENSION_NAME);
    const VkApplicationInfo application{.sType = structureType<VkApplicationInfo>, .apiVersion = needs.version};
    const VkInstanceCreateInfo info{
        .sType = structureType<VkInstanceCreateInfo>,
        .pNext = needs.instanceChain,
        .pApplicationInfo = &application,
        .enabledExtensionCount = static_cast<uint32_t>(needs.instanceExtensions.size()),
        .ppEnabledExtensionNames = needs.instanceExtensions.data()};
    check(vkCreateInstance(&info, nullptr, &instance));
    loadCommands(vk, Level::Instance,
                 [&](const char* command) { return vkGetInstanceProcAddr(instance, command); });
    const char* wanted = std::getenv("BDA_GPU");
    for (VkPhysicalDevice candidate : enumerate<VkPhysicalDevice>(
             [&](uint32_t* count, auto* out) { vk.vkEnumeratePhysicalDevices(instance, count, out); })) {
        VkPhysicalDeviceProperties properties{};
        vk.vkGetPhysicalDeviceProperties(candidate, &properties);
        const bool isWanted = wanted == nullptr || std::string_view(wanted) == properties.deviceName;
        if (physical == VK_NULL_HANDLE && isWanted && properties.apiVersion >= needs.version)
            physical = candidate;
    }
    if (physical == VK_NULL_HANDLE)
        fail(ExitCode::Unsupported, "no device has Vulkan {}", versionName(needs.version));
}

void Gpu::createDevice(Needs& needs) {
    const auto all = enumerate<VkQueueFamilyProperties>(
        [&](uint32_t* count, auto* out) { vk.vkGetPhysicalDeviceQueueFamilyProperties(physical, count, out); });
    while ((all.at(family).queueFlags & VK_QUEUE_GRAPHICS_BIT) == 0) ++family;
    const std::vector<float> priorities(needs.queuesInFamily, 1);
    std::vector<VkDeviceQueueCreateInfo> queues;
    constexpr VkQueueFlags copying = VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT;
    for (uint32_t i = 0; i < all.size(); ++i) {
        if (i != family && (!needs.allQueues || (all[i].queueFlags & copying) == 0)) continue;
        if (all[i].queueCount < needs.queuesInFamily) fail(ExitCode::Unsupported, "the device lacks queues");
        families.push_back(i);
        queues.push_back(
            {structureType<VkDeviceQueueCreateInfo>, nullptr, 0, i, needs.queuesInFamily, priorities.data()});
    }
    VkPhysicalDeviceVulkan12Features core{.sType = structureType<VkPhysicalDeviceVulkan12Features>,
                                          .pNext = needs.moreFeatures,
                                          .shaderBufferInt64Atomics = needs.int64Atomics ? VK_TRUE : VK_FALSE,
                                          .scalarBlockLayout = VK_TRUE,
                                          .hostQueryReset = VK_TRUE,
                                          .timelineSemaphore = VK_TRUE,
                                          .bufferDeviceAddress = VK_TRUE};
    VkPhysicalDeviceBufferDeviceAddressFeatures khr{structureType<decltype(khr)>, needs.moreFeatures, VK_TRUE};
    VkPhysicalDeviceBufferDeviceAddressFeaturesEXT ext{structureType<decltype(ext)>, needs.moreFeatures,
                                                       VK_TRUE};
    const std::array<void*, 5> chains{needs.moreFeatures, &core, &khr, &ext, needs.moreFeatures};
    if (form_ == AddressForm::Khr) needs.extensions.push_back(VK_KHR_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME);
    if (form_ == AddressForm::Ext) needs.extensions.push_back(VK_EXT_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME);
    const VkDeviceCreateInfo info{structureType<VkDeviceCreateInfo>,
                                  chains[static_cast<size_t>(form_)],
                                  0,
                                  static_cast<uint32_t>(queues.size()),
                                  queues.data(),
                                  0,
                                  nullptr,
                                  static_cast<uint32_t>(needs.extensions.size()),
                                  needs.extensions.data(),
                                  &needs.features};
    const VkResult result = vk.vkCreateDevice(physical, &info, nullptr, &device);
    if (result == VK_ERROR_EXTENSION_NOT_PRESENT) nameMissingExtension(*this, needs);
    if (result == VK_ERROR_FEATURE_NOT_PRESENT)
        fail(ExitCode::Unsupported, "the device lacks a feature that the program needs");
    check(result);
    lookUp_ = reinterpret_cast<PFN_vkGetDeviceProcAddr>(vkGetInstanceProcAddr(instance, "vkGetDeviceProcAddr"));
    loadDeviceCommands(vk, [&](const char* command) { return lookUp_(device, command); });
}

Gpu::~Gpu() {
    vk.vkDeviceWaitIdle(device);
    for (; !atEnd_.empty(); atEnd_.pop_back()) atEnd_.back().second();
    vk.vkDestroyDevice(device, nullptr);
    vk.vkDestroyInstance(instance, nullptr);
}

void Gpu::atEnd(uint64_t handle, std::function<void()> undo) {
    const std::scoped_lock lock(mutex_);
    atEnd_.emplace_back(handle, std::move(undo));
}

void Gpu::destroyNow(uint64_t handle) {
    std::unique_lock lock(mutex_);
    const auto entry = std::ranges::find_if(atEnd_.rbegin(), atEnd_.rend(),
                                            [&](const auto& candidate) { return candidate.first == handle; });
    const std::function<void()> undo = std::move(entry->second);
    atEnd_.erase(std::next(entry).base());
    lock.unlock();
    undo();
}

void Gpu::name(VkObjectType type, uint64_t handle, const std::string& text) const {
    const VkDebugUtilsObjectNameInfoEXT info{structureType<VkDebugUtilsObjectNameInfoEXT>, nullptr, type,
                                             handle, text.c_str()};
    if (!text.empty()) check(vk.vkSetDebugUtilsObjectNameEXT(device, &info));
}

}  // namespace bda::scaffold
