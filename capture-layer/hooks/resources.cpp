// Buffers and images: their addresses, and which bytes of an allocation they let the device write.
#include "capture-layer/call.hpp"
#include "capture-layer/hooks/opaque_data.hpp"
#include "format/vulkan/checks.hpp"

namespace bda::capture {
namespace {

// Any other usage, known today or not, counts as letting the device write.
constexpr uint64_t readOnlyBufferUsage =
    VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT |
    VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT | VK_BUFFER_USAGE_INDEX_BUFFER_BIT | VK_BUFFER_USAGE_VERTEX_BUFFER_BIT |
    VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT | VK_BUFFER_USAGE_CONDITIONAL_RENDERING_BIT_EXT;
constexpr uint32_t readOnlyImageUsage = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_SAMPLED_BIT;

Resident::Kind kindOf(const VkImageCreateInfo& info) {
    constexpr uint32_t namedUsage = readOnlyImageUsage | VK_IMAGE_USAGE_TRANSFER_DST_BIT;
    if (info.tiling != VK_IMAGE_TILING_LINEAR) return Resident::Kind::Optimal;
    if ((info.usage & ~readOnlyImageUsage) == 0) return Resident::Kind::ReadOnly;
    const bool inOnePiece = (info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) == 0;
    return inOnePiece && (info.usage & ~namedUsage) == 0 ? Resident::Kind::Named : Resident::Kind::Target;
}

void recordAddress(Call& call, VkBuffer buffer) {
    const Object* object = call.objectOf<BufferState>(buffer);
    const auto* state = call.stateOf<BufferState>(buffer);
    if (state == nullptr || !state->addressed) return;
    const Device& device = call.device();
    const VkBufferDeviceAddressInfo query{structureType<VkBufferDeviceAddressInfo>, nullptr, buffer};
    const VkDeviceAddress address = device.next.vkGetBufferDeviceAddress(device.handle, &query);
    device.tracker->locate(buffer, address, state->target);
    ByteWriter record;
    appendEvent(record, [&](auto& builder) {
        return fb::CreateBufferAddress(builder, raw(object->id), address, state->size);
    });
    call.session().recorder.write(record.bytes());
}

template <class State, class Handle>
void recordCreation(Call& call, Handle handle, const Resource& resource, const VkMemoryRequirements& needs,
                    uint64_t token) {
    call.precedeWith(
        [&](auto& builder) { return fb::CreateResource(builder, token, needs.size, needs.alignment); });
    call.record();
    call.attach<State>(handle, resource);
}

void createBuffer(Call& call, args::vkCreateBuffer& a) {
    const Device& device = call.device();
    Arena arena;
    VkBufferCreateInfo info = *a.pCreateInfo;
    info.pNext = copyChain(info.pNext, arena);
    const bool addressed =
        device.addressesEnabled && (usageOf(info) & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0;
    const bool opaque = addressed && device.opaqueForm != fb::OpaqueForm::None;
    if (opaque) info.flags |= VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;

    if (device.checker) addUsage(info, VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    if (device.opaqueDescriptors) info.flags |= VK_BUFFER_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT;

    const bool sparse = (info.flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT) != 0;
    Resource resource{.size = info.size, .addressed = addressed, .target = {{}, {0, info.size}, sparse}};
    if ((usageOf(info) & ~readOnlyBufferUsage) != 0)
        resource.kind = addressed ? Resident::Kind::Addressed : Resident::Kind::Named;
    if (!call.forwardWith(a, info)) return call.record();

    recordDescriptorData(call, *a.pBuffer);
    VkMemoryRequirements needs{};
    device.next.vkGetBufferMemoryRequirements(device.handle, *a.pBuffer, &needs);
    const VkBufferDeviceAddressInfo query{structureType<VkBufferDeviceAddressInfo>, nullptr, *a.pBuffer};
    const bool hasToken = opaque && device.opaqueForm == fb::OpaqueForm::Core;
    recordCreation<BufferState>(
        call, *a.pBuffer, resource, needs,
        hasToken ? device.next.vkGetBufferOpaqueCaptureAddress(device.handle, &query) : 0);
    if (sparse) recordAddress(call, *a.pBuffer);
}

void createImage(Call& call, args::vkCreateImage& a) {
    const Device& device = call.device();
    Arena arena;
    VkImageCreateInfo info = *a.pCreateInfo;
    info.pNext = copyChain(info.pNext, arena);
    const auto* swapchain = findIn<VkImageSwapchainCreateInfoKHR>(info.pNext);
    const bool ownMemory = swapchain == nullptr || swapchain->swapchain == VK_NULL_HANDLE;

    const bool opaque = device.opaqueDescriptors && ownMemory;
    if (device.checker && ownMemory) makeReadable(device.instance.next, device.physical, info);
    if (opaque) info.flags |= VK_IMAGE_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT;

    if (!call.forwardWith(a, info)) return call.record();

    if (opaque) recordDescriptorData(call, *a.pImage);
    VkMemoryRequirements needs{};
    if (ownMemory && (info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) == 0) {
        device.next.vkGetImageMemoryRequirements(device.handle, *a.pImage, &needs);
    }
    const Resource resource{
        .size = needs.size, .kind = kindOf(info), .format = info.format, .layers = info.arrayLayers};
    recordCreation<ImageState>(call, *a.pImage, resource, needs, 0);
}

void noteBinding(Call& call, Resource* resource, VkDeviceMemory memory, VkDeviceSize offset) {
    const auto* allocation = call.stateOf<MemoryState>(memory);
    if (resource == nullptr || allocation == nullptr) return;
    const Range bytes{offset, resource->size != 0 ? offset + resource->size : allocation->size};
    const Resident& resident =
        resource->residents.emplace_back(Resident{call.trackedId(memory), bytes, resource->kind});
    // Drivers let a command write a buffer whose usage forbids it, and programs get away with that.
    if (resource->format == VK_FORMAT_UNDEFINED || resource->kind == Resident::Kind::Named)
        resource->target = {resident.memory, bytes};
    call.device().tracker->bind(resident);
}

void noteEnd(Call& call, const Resource* resource) {
    if (resource == nullptr) return;
    for (const Resident& resident : resource->residents) call.device().tracker->unbind(resident);
}

void bindBuffer(Call& call, args::vkBindBufferMemory& a) {
    call.run();
    if (a.result != VK_SUCCESS) return;
    noteBinding(call, call.stateOf<BufferState>(a.buffer), a.memory, a.memoryOffset);
    recordAddress(call, a.buffer);
}

void bindBuffers(Call& call, args::vkBindBufferMemory2& a) {
    call.run();
    if (a.result != VK_SUCCESS) return;
    for (const VkBindBufferMemoryInfo& bind : std::span(a.pBindInfos, a.bindInfoCount)) {
        noteBinding(call, call.stateOf<BufferState>(bind.buffer), bind.memory, bind.memoryOffset);
        recordAddress(call, bind.buffer);
    }
}

void bindImage(Call& call, args::vkBindImageMemory& a) {
    call.run();
    if (a.result == VK_SUCCESS) noteBinding(call, call.stateOf<ImageState>(a.image), a.memory, a.memoryOffset);
}

void bindImages(Call& call, args::vkBindImageMemory2& a) {
    call.run();
    if (a.result != VK_SUCCESS) return;
    for (const VkBindImageMemoryInfo& bind : std::span(a.pBindInfos, a.bindInfoCount)) {
        noteBinding(call, call.stateOf<ImageState>(bind.image), bind.memory, bind.memoryOffset);
    }
}

void destroyBuffer(Call& call, args::vkDestroyBuffer& a) {
    const auto* state = call.stateOf<BufferState>(a.buffer);
    if (state != nullptr && state->addressed) call.device().tracker->locate(a.buffer, 0, {});
    noteEnd(call, state);
    call.run();
}

void destroyImage(Call& call, args::vkDestroyImage& a) {
    noteEnd(call, call.stateOf<ImageState>(a.image));
    call.run();
}

}  // namespace

void addResourceHooks(Hooks& hooks) {
    hooks.add<createBuffer>();
    hooks.add<createImage>();
    hooks.add<bindBuffer>();
    hooks.add<bindBuffers>();
    hooks.add<bindImage>();
    hooks.add<bindImages>();
    hooks.add<destroyBuffer>();
    hooks.add<destroyImage>();
}

}  // namespace bda::capture
