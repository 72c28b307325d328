#include "replayer/playback/device/instance.hpp"

#include <volk.h>

#include <charconv>

#include "common/base/log.hpp"
#include "common/base/text.hpp"
#include "common/vulkan/fingerprints.hpp"
#include "common/vulkan/vulkan_lists.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/enum_names.hpp"

namespace bda::replay {
namespace {

constexpr const char* validationLayer = "VK_LAYER_KHRONOS_validation";

Gpu describeGpu(const DispatchTable& vk, VkPhysicalDevice handle) {
    Gpu gpu{vk, handle};
    vk.vkGetPhysicalDeviceProperties(handle, &gpu.properties);
    vk.vkGetPhysicalDeviceMemoryProperties(handle, &gpu.memory);
    gpu.extensions = enumerate<VkExtensionProperties>([&](uint32_t* count, auto* out) {
        vk.vkEnumerateDeviceExtensionProperties(handle, nullptr, count, out);
    });
    gpu.families = enumerate<VkQueueFamilyProperties>(
        [&](uint32_t* count, auto* out) { vk.vkGetPhysicalDeviceQueueFamilyProperties(handle, count, out); });
    const auto ids = gpu.limits<VkPhysicalDeviceIDProperties>();
    gpu.driverUuid.assign(std::begin(ids.driverUUID), std::end(ids.driverUUID));
    gpu.limitsFingerprint = limitsFingerprint(vk, handle);
    gpu.driver = fmt::format("driver version {:#x}", gpu.properties.driverVersion);
    if (gpu.properties.apiVersion >= VK_API_VERSION_1_2 ||
        gpu.offers(VK_KHR_DRIVER_PROPERTIES_EXTENSION_NAME)) {
        const auto driver = gpu.limits<VkPhysicalDeviceDriverProperties>();
        gpu.driver = fmt::format("{} {}", driver.driverName, driver.driverInfo);
    }
    return gpu;
}

/// Surfaces are virtual, so the extensions of window systems and displays are not needed.
bool concernsWindows(std::string_view extension) {
    return extension.find("surface") != std::string_view::npos ||
           extension.find("display") != std::string_view::npos;
}

void requireValidationLayer() {
    const auto layers = enumerate<VkLayerProperties>(vkEnumerateInstanceLayerProperties);
    if (std::ranges::any_of(
            layers, [](const auto& layer) { return std::string_view(layer.layerName) == validationLayer; }))
        return;
    fail(ExitCode::Unsupported, "--validate needs {}, which is not installed", validationLayer);
}

}  // namespace

uint64_t fingerprintIn(const fb::Device& captured, Fingerprint which) {
    return captured.fingerprints() != nullptr ? (captured.fingerprints()->*which)() : 0;
}

bool allows(const fb::Device& captured, Fingerprint which, uint64_t now) {
    const uint64_t then = fingerprintIn(captured, which);
    return then == 0 || then == now;
}

std::string driverOf(const fb::Device& captured) {
    const std::string text = fmt::format("{} {}", captured.driver_name()->str(), captured.driver_info()->str());
    return text != " " ? printable(text) : fmt::format("driver version {:#x}", captured.driver_version());
}

bool Gpu::offers(std::string_view extension) const {
    return bda::offers(extensions, extension);
}

bool Gpu::hasLimitsOf(const fb::Device& captured) const {
    return captured.vendor_id() == properties.vendorID && captured.device_id() == properties.deviceID &&
           allows(captured, &fb::Fingerprints::limits, limitsFingerprint);
}

bool Gpu::runsDriverOf(const fb::Device& captured) const {
    return captured.vendor_id() == properties.vendorID && captured.device_id() == properties.deviceID &&
           captured.driver_version() == properties.driverVersion &&
           std::ranges::equal(*captured.driver_uuid(), driverUuid) && driverOf(captured) == printable(driver) &&
           allows(captured, &fb::Fingerprints::build, buildFingerprint(properties));
}

bool Gpu::is(const fb::Device& captured) const {
    return captured.name()->string_view() == name() && runsDriverOf(captured) && hasLimitsOf(captured);
}

bool Gpu::tilesImagesAs(const fb::Device& captured) const {
    return runsDriverOf(captured) && allows(captured, &fb::Fingerprints::tiling, tilingFingerprint(vk, handle));
}

void Gpu::queryFeatures(void* chain) const {
    VkPhysicalDeviceFeatures2 all{structureType<VkPhysicalDeviceFeatures2>, chain};
    vk.vkGetPhysicalDeviceFeatures2(handle, &all);
}

void Gpu::queryProperties(void* chain) const {
    VkPhysicalDeviceProperties2 all{structureType<VkPhysicalDeviceProperties2>, chain};
    vk.vkGetPhysicalDeviceProperties2(handle, &all);
}

Instance::Instance(const InstanceFacts& wanted, Validation validation, bool presents) : presents_(presents) {
    const bool validate = validation == Validation::On;
    if (volkInitialize() != VK_SUCCESS)
        fail(ExitCode::Unsupported, "the Vulkan loader, libvulkan.so.1, is not installed");
    if (validate) requireValidationLayer();
    const auto offered = enumerate<VkExtensionProperties>(
        [](uint32_t* count, auto* out) { vkEnumerateInstanceExtensionProperties(nullptr, count, out); });
    ExtensionList extensions;
    for (const std::string& name : wanted.extensions) {
        if (!concernsWindows(name) && name != "VK_LUNARG_direct_driver_loading") extensions.add(name.c_str());
    }
    extensions.add(VK_KHR_SURFACE_EXTENSION_NAME);  // VK_KHR_swapchain needs it
    if (validate || presents) extensions.add(VK_EXT_DEBUG_UTILS_EXTENSION_NAME);
    for (const char* name : {VK_KHR_WAYLAND_SURFACE_EXTENSION_NAME, VK_KHR_XCB_SURFACE_EXTENSION_NAME,
                             VK_EXT_HEADLESS_SURFACE_EXTENSION_NAME}) {
        if (presents) extensions.add(name);
    }
    extensions.removeIf([&](const char* name) { return !offers(offered, name); });
    extensions_.insert(extensions.begin(), extensions.end());
    debugUtils_ = extensions.has(VK_EXT_DEBUG_UTILS_EXTENSION_NAME);

    VkApplicationInfo application{structureType<VkApplicationInfo>,
                                  nullptr,
                                  wanted.application.c_str(),
                                  wanted.applicationVersion,
                                  wanted.engine.c_str(),
                                  wanted.engineVersion,
                                  std::max(wanted.apiVersion, VK_API_VERSION_1_1)};
    auto info = blank<VkInstanceCreateInfo>();
    info.pApplicationInfo = &application;
    info.enabledLayerCount = validate ? 1 : 0;
    info.ppEnabledLayerNames = &validationLayer;
    extensions.applyTo(info);
    VkResult result = vkCreateInstance(&info, nullptr, &handle_);
    // SwiftShader refuses a version that it does not have, though it should not.
    while (result == VK_ERROR_INCOMPATIBLE_DRIVER && application.apiVersion >= VK_API_VERSION_1_2) {
        application.apiVersion =
            VK_MAKE_API_VERSION(0, 1, std::min(VK_API_VERSION_MINOR(application.apiVersion), 9U) - 1, 0);
        result = vkCreateInstance(&info, nullptr, &handle_);
    }
    if (result != VK_SUCCESS)
        fail(ExitCode::Unsupported, "no Vulkan driver works here: vkCreateInstance gave {}",
             resultName(result));

    loadCommands(vk_, Level::Instance, [&](const char* name) { return vkGetInstanceProcAddr(handle_, name); });
    volkLoadInstanceOnly(handle_);
    if (validate && debugUtils_) watchValidation();
    const auto handles = enumerate<VkPhysicalDevice>(
        [&](uint32_t* count, auto* out) { vk_.vkEnumeratePhysicalDevices(handle_, count, out); });
    for (VkPhysicalDevice handle : handles) gpus_.push_back(describeGpu(vk_, handle));
}

Instance::~Instance() {
    if (messenger_ != VK_NULL_HANDLE) vk_.vkDestroyDebugUtilsMessengerEXT(handle_, messenger_, nullptr);
    vk_.vkDestroyInstance(handle_, nullptr);
}

void Instance::watchValidation() {
    auto info = blank<VkDebugUtilsMessengerCreateInfoEXT>();
    info.messageSeverity = VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT;
    info.messageType = VK_DEBUG_UTILS_MESSAGE_TYPE_VALIDATION_BIT_EXT;
    info.pUserData = this;
    info.pfnUserCallback = [](auto, auto, const VkDebugUtilsMessengerCallbackDataEXT* data,
                              void* self) -> VkBool32 {
        Instance& instance = *static_cast<Instance*>(self);
        if (++instance.validationErrors_ == 1 && instance.onFirstError)
            instance.onFirstError(data->pMessageIdName != nullptr ? data->pMessageIdName : "");
        logLine(data->pMessage);
        return VK_FALSE;
    };
    check(vk_.vkCreateDebugUtilsMessengerEXT(handle_, &info, nullptr, &messenger_), "starting validation");
}

PFN_vkVoidFunction Instance::deviceFunction(VkDevice device, const char* name) const {
    // Some loaders hand these out even when the extension is off.
    if (!debugUtils_ && std::string_view(name).find("DebugUtils") != std::string_view::npos) return nullptr;
    return vkGetDeviceProcAddr(device, name);
}

const Gpu& Instance::choose(const std::string& named, const fb::Device& captured) const {
    if (gpus_.empty()) fail(ExitCode::Unsupported, "this machine has no Vulkan device");
    if (named.empty()) {
        return *std::ranges::max_element(gpus_, {}, [&](const Gpu& gpu) {
            const VkPhysicalDeviceProperties& p = gpu.properties;
            return std::tuple(gpu.is(captured), p.vendorID == captured.vendor_id(),
                              p.deviceType == VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU,
                              p.deviceType != VK_PHYSICAL_DEVICE_TYPE_CPU);
        });
    }
    size_t number = 0;
    const bool isNumber = *std::from_chars(named.data(), named.data() + named.size(), number).ptr == '\0';
    if (isNumber && number >= 1 && number <= gpus_.size()) return gpus_[number - 1];
    // A long number such as "4090" may be part of a name, but "2" is just an index out of range.
    for (const Gpu& gpu : gpus_) {
        if ((!isNumber || named.size() > 2) &&
            lowerCase(gpu.name()).find(lowerCase(named)) != std::string::npos)
            return gpu;
    }
    fail(ExitCode::Usage, "there is no GPU \"{}\"; see bdareplay --list-gpus", named);
}

}  // namespace bda::replay
