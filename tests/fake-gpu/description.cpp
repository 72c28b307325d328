// What the fake GPU says that it is and can do.
#include "common/vulkan/address_features.hpp"
#include "common/vulkan/vulkan_lists.hpp"
#include "tests/fake-gpu/fake_gpu.hpp"

namespace bda::fake {
namespace {

void enumerateExtensions(Call&, args::vkEnumerateDeviceExtensionProperties& a) {
    auto all = enumerate<VkExtensionProperties>([&](uint32_t* count, auto* out) {
        driver().next.vkEnumerateDeviceExtensionProperties(a.physicalDevice, nullptr, count, out);
    });
    std::erase_if(all, [](const VkExtensionProperties& extension) {
        return driver().switches.hides(extension.extensionName);
    });
    if (driver().switches.has("ext")) all.push_back({VK_EXT_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME, 2});
    if (driver().switches.has("fault")) all.push_back({VK_EXT_DEVICE_FAULT_EXTENSION_NAME, 2});
    if (driver().switches.has("present-wait"))
        all.insert(all.end(), {{VK_KHR_PRESENT_ID_EXTENSION_NAME, 1}, {VK_KHR_PRESENT_WAIT_EXTENSION_NAME, 1}});
    if (driver().switches.has("frames")) all.push_back({VK_EXT_FRAME_BOUNDARY_EXTENSION_NAME, 1});
    if (a.pLayerName != nullptr) all.clear();
    a.result = answerEnumeration(all, a.pPropertyCount, a.pProperties);
}

/// Calls `visit` with each feature that has a capture-replay feature for objects, and with that.
template <class Visit>
void forEachObjectFeature(const void* chain, Visit visit) {
    if (auto* one = editIn<VkPhysicalDeviceAccelerationStructureFeaturesKHR>(chain))
        visit(one->accelerationStructure, one->accelerationStructureCaptureReplay);
    if (auto* one = editIn<VkPhysicalDeviceRayTracingPipelineFeaturesKHR>(chain))
        visit(one->rayTracingPipeline, one->rayTracingPipelineShaderGroupHandleCaptureReplay);
    if (auto* one = editIn<VkPhysicalDeviceDescriptorBufferFeaturesEXT>(chain))
        visit(one->descriptorBuffer, one->descriptorBufferCaptureReplay);
}

void describe(VkPhysicalDeviceFeatures& features) {
    features.sparseBinding = VK_TRUE;
    features.sparseResidencyBuffer = features.sparseResidencyImage2D = features.sparseResidencyImage3D =
        features.sparseResidencyAliased = VK_FALSE;
    if (driver().switches.has("no-int64")) features.shaderInt64 = VK_FALSE;
    if (driver().switches.has("modest")) features.samplerAnisotropy = VK_FALSE;
}

void getFeatures(Call& call, args::vkGetPhysicalDeviceFeatures& a) {
    call.forward();
    describe(*a.pFeatures);
}

void getFeatures2(Call& call, args::vkGetPhysicalDeviceFeatures2& a) {
    call.forward();
    describe(a.pFeatures->features);
    const auto offer = [](auto* features) {
        if (features == nullptr) return;
        features->bufferDeviceAddress = VK_TRUE;
        features->bufferDeviceAddressCaptureReplay =
            driver().switches.has("no-capture-replay") ? VK_FALSE : VK_TRUE;
    };
    offer(editIn<VkPhysicalDeviceVulkan12Features>(a.pFeatures->pNext));
    offer(editIn<VkPhysicalDeviceBufferDeviceAddressFeatures>(a.pFeatures->pNext));
    if (auto* faults = editIn<VkPhysicalDeviceFaultFeaturesEXT>(a.pFeatures->pNext))
        faults->deviceFault = driver().switches.has("fault") ? VK_TRUE : VK_FALSE;
    if (auto* frames = editIn<VkPhysicalDeviceFrameBoundaryFeaturesEXT>(a.pFeatures->pNext))
        frames->frameBoundary = driver().switches.has("frames") ? VK_TRUE : VK_FALSE;
    const VkBool32 objects =
        driver().switches.has("no-capture-replay") || driver().switches.has("no-object-replay") ? VK_FALSE
                                                                                                : VK_TRUE;
    forEachObjectFeature(a.pFeatures->pNext,
                         [&](VkBool32 used, VkBool32& captureReplay) { captureReplay = used & objects; });
    if (driver().switches.has("ext"))
        offer(editIn<VkPhysicalDeviceBufferDeviceAddressFeaturesEXT>(a.pFeatures->pNext));
}

void describe(VkPhysicalDeviceProperties& properties) {
    std::string name = "fake GPU";
    for (const char* trait : {"types", "align", "families", "modest"})
        name +=
            driver().switches.has(trait) ? fmt::format(" {}={}", trait, driver().switches.number(trait)) : "";
    std::ranges::fill(properties.deviceName, '\0');
    name.copy(properties.deviceName, sizeof properties.deviceName - 1);
    properties.driverVersion += static_cast<uint32_t>(driver().switches.number("version"));
    if (driver().switches.has("other-build")) ++properties.pipelineCacheUUID[0];
    if (driver().switches.has("modest")) {
        properties.limits.maxPushConstantsSize = 64;
        properties.limits.minUniformBufferOffsetAlignment = 1024;
    }
    if (driver().switches.has("vulkan13"))
        properties.apiVersion = std::min(properties.apiVersion, VK_API_VERSION_1_3);
    properties.deviceType = VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU;
}

void getProperties(Call& call, args::vkGetPhysicalDeviceProperties& a) {
    call.forward();
    describe(*a.pProperties);
}

void getProperties2(Call& call, args::vkGetPhysicalDeviceProperties2& a) {
    call.forward();
    describe(a.pProperties->properties);
    if (auto* rays = editIn<VkPhysicalDeviceRayTracingPipelinePropertiesKHR>(a.pProperties->pNext)) {
        rays->shaderGroupHandleCaptureReplaySize = sizeof(uint64_t);
        if (driver().switches.has("wide-handles")) rays->shaderGroupHandleSize *= 2;
    }
    auto* copies = editIn<VkPhysicalDeviceHostImageCopyPropertiesEXT>(a.pProperties->pNext);
    if (copies != nullptr && driver().switches.has("other-tiling")) ++copies->optimalTilingLayoutUUID[0];
    if (auto* sizes = editIn<VkPhysicalDeviceDescriptorBufferPropertiesEXT>(a.pProperties->pNext)) {
        sizes->bufferCaptureReplayDescriptorDataSize = sizes->imageCaptureReplayDescriptorDataSize =
            sizes->imageViewCaptureReplayDescriptorDataSize = sizeof(uint64_t);
        sizes->samplerCaptureReplayDescriptorDataSize =
            sizes->accelerationStructureCaptureReplayDescriptorDataSize = sizeof(uint64_t);
        if (driver().switches.has("wide-descriptors")) sizes->samplerDescriptorSize *= 2;
        if (driver().switches.has("short-descriptors")) sizes->sampledImageDescriptorSize = sizeof(uint32_t);
    }
}

void getFormat(Call& call, args::vkGetPhysicalDeviceFormatProperties& a) {
    call.forward();
    if (driver().switches.has("modest") && a.format == VK_FORMAT_R32G32B32_UINT) *a.pFormatProperties = {};
}

}  // namespace

void adaptDeviceRequest(VkDeviceCreateInfo& info, Arena& arena) {
    ExtensionList extensions(info);
    for (const char* name : extensions) {
        require(!driver().switches.hides(name), "an extension that is not offered is enabled");
        driver().calibrated |= std::string_view(name).ends_with("_calibrated_timestamps");
    }
    if (const auto features = enabledAddressFeatures(info.pNext)) {
        require(features->captureReplay == VK_FALSE || !driver().switches.has("no-capture-replay"),
                "capture-replay is enabled but not offered");
        driver().captureReplayEnabled |= std::exchange(features->captureReplay, VK_FALSE) != VK_FALSE;
        if (features->extForm) {
            removeFrom<VkPhysicalDeviceBufferDeviceAddressFeaturesEXT>(info);
            ensureIn<VkPhysicalDeviceBufferDeviceAddressFeatures>(info, arena).bufferDeviceAddress = VK_TRUE;
            extensions.remove(VK_EXT_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME);
            extensions.add(VK_KHR_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME);
        }
    }
    forEachObjectFeature(info.pNext, [](VkBool32, VkBool32& captureReplay) {
        require(captureReplay == VK_FALSE || !driver().switches.has("no-object-replay"),
                "capture-replay is enabled but not offered");
        driver().objectReplayEnabled |= std::exchange(captureReplay, VK_FALSE) != VK_FALSE;
    });
    if (auto* chained = editIn<VkPhysicalDeviceFeatures2>(info.pNext))
        chained->features.sparseBinding = VK_FALSE;
    if (info.pEnabledFeatures != nullptr)
        items(info.pEnabledFeatures = arena.copy(info.pEnabledFeatures))[0].sparseBinding = VK_FALSE;
    for (const char* name : {VK_EXT_DEVICE_FAULT_EXTENSION_NAME, VK_KHR_PRESENT_ID_EXTENSION_NAME,
                             VK_KHR_PRESENT_WAIT_EXTENSION_NAME, VK_EXT_FRAME_BOUNDARY_EXTENSION_NAME})
        extensions.remove(name);
    const auto* frames = findIn<VkPhysicalDeviceFrameBoundaryFeaturesEXT>(info.pNext);
    driver().marksFrames = frames != nullptr && frames->frameBoundary != VK_FALSE;
    removeFrom<VkPhysicalDeviceFrameBoundaryFeaturesEXT>(info);
    removeFrom<VkPhysicalDeviceFaultFeaturesEXT>(info);
    extensions.add(VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME);
    extensions.applyTo(info);
    info.ppEnabledExtensionNames = arena.copy(info.ppEnabledExtensionNames, info.enabledExtensionCount);
}

void addDescriptionHooks(Hooks& hooks) {
    hooks.add<enumerateExtensions, getFeatures, getFeatures2, getProperties, getProperties2, getFormat>();
}

}  // namespace bda::fake
