#include "capture-layer/hooks/opaque_data.hpp"

#include "capture-layer/checks/checker.hpp"
#include "format/schema/chain.hpp"

namespace bda::capture {
namespace {

using Blob = std::vector<uint8_t>;
using Sizes = VkPhysicalDeviceDescriptorBufferPropertiesEXT;

void recordBlobs(Call& call, const std::vector<Blob>& blobs) {
    call.precedeWith([&](auto& builder) {
        std::vector<flatbuffers::Offset<fb::Blob>> stored(blobs.size());
        std::ranges::transform(blobs, stored.begin(),
                               [&](const Blob& blob) { return fb::CreateBlobDirect(builder, &blob); });
        return fb::CreateOpaqueDataDirect(builder, &stored);
    });
}

template <class Info, class Handle>
void recordData(Call& call, Handle handle, VkResult (DispatchTable::*get)(VkDevice, const Info*, void*) const,
                size_t Sizes::* size) {
    const Device& device = call.device();
    if (!device.opaqueDescriptors) return;
    Blob blob(*device.opaqueDescriptors.*size);
    const Info info{structureType<Info>, nullptr, handle};
    if (!blob.empty() && (device.next.*get)(device.handle, &info, blob.data()) == VK_SUCCESS)
        recordBlobs(call, {blob});
}

/// Calls down with more flags than the program gave. True if that succeeded.
template <class Args, class Info, class Flags>
bool createWith(Call& call, Args& a, Flags Info::* member, uint32_t added) {
    Info info = *a.pCreateInfo;
    info.*member |= added;
    return call.forwardWith(a, info);
}

void createImageView(Call& call, args::vkCreateImageView& a) {
    const Device& device = call.device();
    // Swapchain images have no opaque capture data, so their views cannot have any either.
    const bool opaque = device.opaqueDescriptors && call.stateOf<ImageState>(a.pCreateInfo->image) != nullptr;
    if (!opaque && !device.checker) return call.run();
    Arena arena;
    VkImageViewCreateInfo info = *a.pCreateInfo;
    info.pNext = copyChain(info.pNext, arena);
    if (opaque) info.flags |= VK_IMAGE_VIEW_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT;
    if (device.checker) device.checker->adaptView(info, arena);
    if (call.forwardWith(a, info) && opaque) {
        recordData(call, *a.pView, &DispatchTable::vkGetImageViewOpaqueCaptureDescriptorDataEXT,
                   &Sizes::imageViewCaptureReplayDescriptorDataSize);
    }
    call.record();
}

void createSampler(Call& call, args::vkCreateSampler& a) {
    if (!call.device().opaqueDescriptors) return call.run();
    if (createWith(call, a, &VkSamplerCreateInfo::flags,
                   VK_SAMPLER_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT)) {
        recordData(call, *a.pSampler, &DispatchTable::vkGetSamplerOpaqueCaptureDescriptorDataEXT,
                   &Sizes::samplerCaptureReplayDescriptorDataSize);
    }
    call.record();
}

void createAccelerationStructure(Call& call, args::vkCreateAccelerationStructureKHR& a) {
    uint32_t added = 0;
    if (call.device().opaqueAccelerationStructures)
        added |= VK_ACCELERATION_STRUCTURE_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT_KHR;
    if (call.device().opaqueDescriptors)
        added |= VK_ACCELERATION_STRUCTURE_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT;
    if (createWith(call, a, &VkAccelerationStructureCreateInfoKHR::createFlags, added)) {
        recordData(call, *a.pAccelerationStructure,
                   &DispatchTable::vkGetAccelerationStructureOpaqueCaptureDescriptorDataEXT,
                   &Sizes::accelerationStructureCaptureReplayDescriptorDataSize);
    }
    call.record();
}

Blob groupBlobs(const Device& device, const VkRayTracingPipelineCreateInfoKHR& info, VkPipeline pipeline) {
    const bool isLibrary = (pipelineFlags(info.pNext, info.flags) & VK_PIPELINE_CREATE_LIBRARY_BIT_KHR) != 0;
    if (pipeline == VK_NULL_HANDLE || info.groupCount == 0 || (isLibrary && !device.libraryGroupHandles))
        return {};
    Blob blob(size_t{info.groupCount} * device.opaqueGroupHandleSize);
    const VkResult result = device.next.vkGetRayTracingCaptureReplayShaderGroupHandlesKHR(
        device.handle, pipeline, 0, info.groupCount, blob.size(), blob.data());
    return result == VK_SUCCESS ? blob : Blob();
}

/// Never defers, which the specification allows: the pipelines must exist when the call is recorded.
void createRayPipelines(Call& call, args::vkCreateRayTracingPipelinesKHR& a) {
    const Device& device = call.device();
    Arena arena;
    args::vkCreateRayTracingPipelinesKHR down = a;
    down.deferredOperation = VK_NULL_HANDLE;
    down.pCreateInfos = arena.copy(a.pCreateInfos, a.createInfoCount);
    for (VkRayTracingPipelineCreateInfoKHR& info : items(down.pCreateInfos)) {
        if (device.opaqueGroupHandleSize == 0) break;
        info.pNext = copyChain(info.pNext, arena);
        changePipelineFlags(info.pNext, info.flags,
                            VK_PIPELINE_CREATE_RAY_TRACING_SHADER_GROUP_HANDLE_CAPTURE_REPLAY_BIT_KHR, 0);
    }
    call.forward(&down);
    a.result = down.result == VK_SUCCESS && a.deferredOperation != VK_NULL_HANDLE
                   ? VK_OPERATION_NOT_DEFERRED_KHR
                   : down.result;
    if (device.opaqueGroupHandleSize != 0) {
        std::vector<Blob> blobs(a.createInfoCount);
        for (size_t i = 0; i < blobs.size(); ++i)
            blobs[i] = groupBlobs(device, a.pCreateInfos[i], a.pPipelines[i]);
        recordBlobs(call, blobs);
    }
    call.record();
}

/// Uses a zeroed temporary, since drivers leave unused bytes unwritten. Also, pDescriptor may be in mapped
/// memory, where another thread's submit must not flush the descriptor before this call is in the trace.
void getDescriptor(Call& call, args::vkGetDescriptorEXT& a) {
    StackArena room;
    args::vkGetDescriptorEXT down = a;
    down.pDescriptor = room.arena.make<uint8_t>(a.dataSize);
    call.forward(&down);
    const std::exception_ptr failure = failureOf([&] { call.record(&down); });
    std::memcpy(a.pDescriptor, down.pDescriptor, a.dataSize);
    if (failure) std::rethrow_exception(failure);
}

/// The program's array may be longer than the handles, with garbage in the rest.
void getGroupHandles(Call& call, args::vkGetRayTracingShaderGroupHandlesKHR& a) {
    call.forward();
    Blob bytes(a.dataSize);
    std::memcpy(bytes.data(), a.pData,
                std::min<size_t>(a.dataSize, size_t{a.groupCount} * call.device().groupHandleSize));
    args::vkGetRayTracingShaderGroupHandlesKHR recorded = a;
    recorded.pData = bytes.data();
    call.record(&recorded);
}

}  // namespace

void recordDescriptorData(Call& call, VkBuffer buffer) {
    recordData(call, buffer, &DispatchTable::vkGetBufferOpaqueCaptureDescriptorDataEXT,
               &Sizes::bufferCaptureReplayDescriptorDataSize);
}

void recordDescriptorData(Call& call, VkImage image) {
    recordData(call, image, &DispatchTable::vkGetImageOpaqueCaptureDescriptorDataEXT,
               &Sizes::imageCaptureReplayDescriptorDataSize);
}

void addOpaqueDataHooks(Hooks& hooks) {
    hooks.add<createImageView, createSampler, createAccelerationStructure, createRayPipelines, getDescriptor,
              getGroupHandles>();
}

}  // namespace bda::capture
