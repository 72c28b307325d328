// Buffers and images: their addresses, and which bytes of an allocation they let the device write.
#include "capture-layer/call.hpp"
#include "capture-layer/hooks/opaque_data.hpp"
#include "common/checks/checks.hpp"
#include "common/vulkan/bind_status.hpp"
#include "common/vulkan/fingerprints.hpp"

namespace bda::capture {
namespace {

constexpr uint32_t readOnlyImageUsage = VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_SAMPLED_BIT;

BoundResource::Kind kindOf(const VkImageCreateInfo& info) {
    constexpr uint32_t namedUsage = readOnlyImageUsage | VK_IMAGE_USAGE_TRANSFER_DST_BIT;
    if (info.tiling != VK_IMAGE_TILING_LINEAR) return BoundResource::Kind::Optimal;
    if ((info.usage & ~readOnlyImageUsage) == 0) return BoundResource::Kind::ReadOnly;
    const bool inOnePiece = (info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) == 0;
    return inOnePiece && (info.usage & ~namedUsage) == 0 ? BoundResource::Kind::Named
                                                         : BoundResource::Kind::Target;
}

void recordAddress(Call& call, VkBuffer buffer) {
    const Object* object = call.objectOf<BufferState>(buffer);
    const auto* state = call.stateOf<BufferState>(buffer);
    if (state == nullptr || !state->addressed) return;
    const Device& device = call.device();
    const VkBufferDeviceAddressInfo query{structureType<VkBufferDeviceAddressInfo>, nullptr, buffer};
    const VkDeviceAddress address = device.next.vkGetBufferDeviceAddress(device.handle, &query);
    device.tracker->setBufferAddress(buffer, address, state->target);
    if (device.faults) device.faults->add(object->id, {address, address + state->size});
    ByteWriter record;
    appendEvent(record, [&](auto& builder) {
        return fb::CreateBufferAddress(builder, raw(object->id), address, state->size);
    });
    call.session().recorder.write(record.bytes());
}

template <class State, class Handle>
void recordCreation(Call& call, Handle handle, const Resource& resource, const VkMemoryRequirements& needs,
                    uint64_t token, uint64_t planes = 0) {
    call.precedeWith(
        [&](auto& builder) { return fb::CreateResource(builder, token, needs.size, needs.alignment, planes); });
    call.record();
    call.attach<State>(handle, resource);
}

bool isAddressed(const Device& device, const VkBufferCreateInfo& info) {
    return device.addressesEnabled && (usageOf(info) & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0;
}

bool hasOwnMemory(const VkImageCreateInfo& info) {
    const auto* swapchain = findIn<VkImageSwapchainCreateInfoKHR>(info.pNext);
    return swapchain == nullptr || swapchain->swapchain == VK_NULL_HANDLE;
}

/// The create info that the driver gets in place of the program's.
VkBufferCreateInfo adapted(const Device& device, VkBufferCreateInfo info, Arena& arena) {
    info.pNext = copyChain(info.pNext, arena);
    if (isAddressed(device, info) && device.opaqueForm != fb::OpaqueForm::None)
        info.flags |= VK_BUFFER_CREATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
    if (device.checker) addUsage(info, VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    if (device.opaqueDescriptors) info.flags |= VK_BUFFER_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT;
    return info;
}

VkImageCreateInfo adapted(const Device& device, VkImageCreateInfo info, Arena& arena) {
    info.pNext = copyChain(info.pNext, arena);
    if (!hasOwnMemory(info)) return info;
    addOwnUsage(device.instance.next, device.physical, info, device.imageAccess);
    if (device.opaqueDescriptors) info.flags |= VK_IMAGE_CREATE_DESCRIPTOR_BUFFER_CAPTURE_REPLAY_BIT_EXT;
    return info;
}

/// For queries that take a create info. The flags and usage that the layer will add may change the answer.
template <class Args>
void queryWithAdaptedInfo(Call& call, Args& a) {
    StackArena room;
    const auto creation = adapted(call.device(), *a.pInfo->pCreateInfo, room.arena);
    auto question = *a.pInfo;
    question.pCreateInfo = &creation;
    Args down = a;
    down.pInfo = &question;
    call.forward(&down);
    call.record();
}

void createBuffer(Call& call, args::vkCreateBuffer& a) {
    const Device& device = call.device();
    StackArena room;
    const VkBufferCreateInfo info = adapted(device, *a.pCreateInfo, room.arena);
    const bool addressed = isAddressed(device, info);
    const bool sparse = (info.flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT) != 0;
    Resource resource{.size = info.size, .addressed = addressed, .target = {{}, {0, info.size}, sparse}};
    if (isWritable(usageOf(info)))
        resource.kind = addressed ? BoundResource::Kind::Addressed : BoundResource::Kind::Named;
    if (!call.forwardWith(a, info)) return call.record();

    recordDescriptorData(call, *a.pBuffer);
    VkMemoryRequirements needs{};
    device.next.vkGetBufferMemoryRequirements(device.handle, *a.pBuffer, &needs);
    const VkBufferDeviceAddressInfo query{structureType<VkBufferDeviceAddressInfo>, nullptr, *a.pBuffer};
    const bool hasToken = addressed && device.opaqueForm == fb::OpaqueForm::Core;
    recordCreation<BufferState>(
        call, *a.pBuffer, resource, needs,
        hasToken ? device.next.vkGetBufferOpaqueCaptureAddress(device.handle, &query) : 0);
    if (sparse) recordAddress(call, *a.pBuffer);
}

void createImage(Call& call, args::vkCreateImage& a) {
    const Device& device = call.device();
    StackArena room;
    const VkImageCreateInfo info = adapted(device, *a.pCreateInfo, room.arena);
    const bool ownMemory = hasOwnMemory(info);
    if (!call.forwardWith(a, info)) return call.record();

    if (device.opaqueDescriptors && ownMemory) recordDescriptorData(call, *a.pImage);
    VkMemoryRequirements needs{};
    const bool disjoint = (info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) != 0;
    if (ownMemory && !disjoint) device.next.vkGetImageMemoryRequirements(device.handle, *a.pImage, &needs);
    const uint64_t planes =
        disjoint ? planeFingerprint(planeNeedsOf(device.next, device.handle, *a.pImage, info.format)) : 0;
    const Resource resource{
        .size = needs.size, .kind = kindOf(info), .format = info.format, .layers = info.arrayLayers};
    recordCreation<ImageState>(call, *a.pImage, resource, needs, 0, planes);
}

void noteBinding(Call& call, Resource* resource, VkDeviceMemory memory, VkDeviceSize offset) {
    const auto* allocation = call.stateOf<MemoryState>(memory);
    if (resource == nullptr || allocation == nullptr) return;
    const Range bytes{offset, resource->size != 0 ? offset + resource->size : allocation->size};
    const BoundResource& boundResource =
        resource->boundResources.emplace_back(BoundResource{call.trackedId(memory), bytes, resource->kind});
    // Drivers let a command write a buffer whose usage forbids it, and programs get away with that.
    if (resource->format == VK_FORMAT_UNDEFINED || resource->kind == BoundResource::Kind::Named)
        resource->target = {boundResource.memory, bytes};
    call.device().tracker->bind(boundResource);
}

void noteEnd(Call& call, const Resource* resource) {
    if (resource == nullptr) return;
    for (const BoundResource& boundResource : resource->boundResources)
        call.device().tracker->unbind(boundResource);
}

/// Forwards and records a vkBind*Memory2 call, and returns the binds that succeeded. Trace readers skip a
/// failed call, so a partial failure is recorded as a successful call with only those binds.
template <class Args>
auto runBinds(Call& call, Args& a) {
    call.forward();
    auto made = bindsMadeBy(a);
    Args recorded = a;
    if (a.result != VK_SUCCESS && !made.empty()) {
        recorded.bindInfoCount = static_cast<uint32_t>(made.size());
        recorded.pBindInfos = made.data();
        recorded.result = VK_SUCCESS;
        call.session().recorder.writeNote(
            fb::NoteKind::Information,
            fmt::format("{} failed in part, and is recorded with the binds that were made",
                        infoOf(call.command()).arguments.name));
    }
    call.record(&recorded);
    return made;
}

void bindBuffer(Call& call, args::vkBindBufferMemory& a) {
    call.run();
    if (a.result != VK_SUCCESS) return;
    noteBinding(call, call.stateOf<BufferState>(a.buffer), a.memory, a.memoryOffset);
    recordAddress(call, a.buffer);
}

void bindBuffers(Call& call, args::vkBindBufferMemory2& a) {
    for (const VkBindBufferMemoryInfo& bind : runBinds(call, a)) {
        noteBinding(call, call.stateOf<BufferState>(bind.buffer), bind.memory, bind.memoryOffset);
        recordAddress(call, bind.buffer);
    }
}

void bindImage(Call& call, args::vkBindImageMemory& a) {
    call.run();
    if (a.result == VK_SUCCESS) noteBinding(call, call.stateOf<ImageState>(a.image), a.memory, a.memoryOffset);
}

void bindImages(Call& call, args::vkBindImageMemory2& a) {
    for (const VkBindImageMemoryInfo& bind : runBinds(call, a)) {
        noteBinding(call, call.stateOf<ImageState>(bind.image), bind.memory, bind.memoryOffset);
    }
}

void destroyBuffer(Call& call, args::vkDestroyBuffer& a) {
    const auto* state = call.stateOf<BufferState>(a.buffer);
    if (state != nullptr && state->addressed) call.device().tracker->setBufferAddress(a.buffer, 0, {});
    if (state != nullptr && call.device().faults)
        call.device().faults->remove(call.objectOf<BufferState>(a.buffer)->id);
    noteEnd(call, state);
    call.run();
}

void nameObject(Call& call, args::vkSetDebugUtilsObjectNameEXT& a) {
    call.run();
    const VkDebugUtilsObjectNameInfoEXT& info = *a.pNameInfo;
    if (!call.device().faults || info.objectType != VK_OBJECT_TYPE_BUFFER || info.pObjectName == nullptr)
        return;
    if (const Object* buffer = call.objectOf<BufferState>(info.objectHandle))
        call.device().faults->name(buffer->id, info.pObjectName);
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
    hooks.add<destroyImage, nameObject>();
    hooks.add<queryWithAdaptedInfo<args::vkGetDeviceBufferMemoryRequirements>,
              queryWithAdaptedInfo<args::vkGetDeviceImageMemoryRequirements>,
              queryWithAdaptedInfo<args::vkGetDeviceImageSparseMemoryRequirements>>();
    hooks.add<queryWithAdaptedInfo<args::vkGetDeviceImageSubresourceLayoutKHR>>();
}

}  // namespace bda::capture
