#include "replayer/playback/device/opaque_requests.hpp"

namespace bda::replay {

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
