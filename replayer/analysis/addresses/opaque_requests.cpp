#include "replayer/analysis/addresses/opaque_requests.hpp"

#include "common/vulkan/address_features.hpp"

namespace bda::replay {

void dropCaptureReplayFeatures(VkDeviceCreateInfo& info) {
    if (const std::optional<AddressFeatures> features = enabledAddressFeatures(info.pNext)) {
        features->captureReplay = VK_FALSE;
        features->multiDevice = VK_FALSE;
    }
    if (auto* features = editIn<VkPhysicalDeviceAccelerationStructureFeaturesKHR>(info.pNext))
        features->accelerationStructureCaptureReplay = VK_FALSE;
    if (auto* features = editIn<VkPhysicalDeviceDescriptorBufferFeaturesEXT>(info.pNext))
        features->descriptorBufferCaptureReplay = VK_FALSE;
    if (auto* features = editIn<VkPhysicalDeviceRayTracingPipelineFeaturesKHR>(info.pNext)) {
        features->rayTracingPipelineShaderGroupHandleCaptureReplay = VK_FALSE;
        features->rayTracingPipelineShaderGroupHandleCaptureReplayMixed = VK_FALSE;
    }
}

void useCoreAddresses(VkDeviceCreateInfo& info, ExtensionList& extensions, uint32_t apiVersion, Arena& arena) {
    extensions.remove(VK_EXT_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME);
    removeFrom<VkPhysicalDeviceBufferDeviceAddressFeaturesEXT>(info);
    if (apiVersion < VK_API_VERSION_1_2) extensions.add(VK_KHR_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME);
    if (auto* core = editIn<VkPhysicalDeviceVulkan12Features>(info.pNext)) {
        core->bufferDeviceAddress = VK_TRUE;
    } else {
        ensureIn<VkPhysicalDeviceBufferDeviceAddressFeatures>(info, arena).bufferDeviceAddress = VK_TRUE;
    }
}

void dropOpaqueRequests(DecodedCall& call) {
    forEachDescriptorOwner(call, [](auto& info, uint32_t& flags, uint32_t flag, auto) {
        flags &= ~flag;
        removeFrom<VkOpaqueCaptureDescriptorDataCreateInfoEXT, VkBufferOpaqueCaptureAddressCreateInfo,
                   VkBufferDeviceAddressCreateInfoEXT>(info);
    });
    if (call.command == Command::vkCreateBuffer)
        items(call.as<args::vkCreateBuffer>().pCreateInfo)[0].flags &=
            ~VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
    if (call.command == Command::vkCreateAccelerationStructureKHR) {
        auto& info = items(call.as<args::vkCreateAccelerationStructureKHR>().pCreateInfo)[0];
        info.createFlags &= ~VK_ACCELERATION_STRUCTURE_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT_KHR;
        info.deviceAddress = 0;
    }
    if (call.command != Command::vkCreateRayTracingPipelinesKHR) return;
    for (auto& info : items(call.as<args::vkCreateRayTracingPipelinesKHR>().pCreateInfos)) {
        changePipelineFlags(info.pNext, info.flags, 0,
                            VK_PIPELINE_CREATE_RAY_TRACING_SHADER_GROUP_HANDLE_CAPTURE_REPLAY_BIT_KHR);
        for (auto& group : items(info.pGroups)) group.pShaderGroupCaptureReplayHandle = nullptr;
    }
}

}  // namespace bda::replay
