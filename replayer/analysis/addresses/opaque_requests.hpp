// The places in a call that can request the address or descriptor of an earlier run, through capture-replay.
#pragma once

#include "common/vulkan/vulkan_lists.hpp"
#include "format/calls/call_decoder.hpp"
#include "format/schema/chain.hpp"

namespace bda::replay {

using DescriptorSizes = VkPhysicalDeviceDescriptorBufferPropertiesEXT;

/// If the call creates something that has opaque descriptor data, calls `visit` with its create info, its
/// flags, the flag that asks for that data, and the limit that gives the data's size.
template <class Visit>
void forEachDescriptorOwner(const DecodedCall& call, Visit visit) {
    const auto one = [&]<class Args>(const Args*, auto member, uint32_t flag, size_t DescriptorSizes::* size) {
        if (call.command != Args::command) return;
        auto& info = items(call.as<Args>().pCreateInfo)[0];
        visit(info, info.*member, flag, size);
    };
    one(static_cast<args::vkCreateBuffer*>(nullptr), &VkBufferCreateInfo::flags,
        VK_BUFFER_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT,
        &DescriptorSizes::bufferCaptureReplayDescriptorDataSize);
    one(static_cast<args::vkCreateImage*>(nullptr), &VkImageCreateInfo::flags,
        VK_IMAGE_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT,
        &DescriptorSizes::imageCaptureReplayDescriptorDataSize);
    one(static_cast<args::vkCreateImageView*>(nullptr), &VkImageViewCreateInfo::flags,
        VK_IMAGE_VIEW_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT,
        &DescriptorSizes::imageViewCaptureReplayDescriptorDataSize);
    one(static_cast<args::vkCreateSampler*>(nullptr), &VkSamplerCreateInfo::flags,
        VK_SAMPLER_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT,
        &DescriptorSizes::samplerCaptureReplayDescriptorDataSize);
    one(static_cast<args::vkCreateAccelerationStructureKHR*>(nullptr),
        &VkAccelerationStructureCreateInfoKHR::createFlags,
        VK_ACCELERATION_STRUCTURE_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT,
        &DescriptorSizes::accelerationStructureCaptureReplayDescriptorDataSize);
}

/// Takes out of a call what the program itself asked for of the capture-replay features. Its tokens came from
/// another run; the opaque strategy puts in those of the trace.
void dropOpaqueRequests(DecodedCall& call);
/// The same for the features. The strategy turns on those that it needs.
void dropCaptureReplayFeatures(VkDeviceCreateInfo& info);

/// In place of VK_EXT_buffer_device_address.
void useCoreAddresses(VkDeviceCreateInfo& info, ExtensionList& extensions, uint32_t apiVersion, Arena& arena);

}  // namespace bda::replay
