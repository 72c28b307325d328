// What calls do to the resources.
#include "common/snapshot/resource_state.hpp"

#include "common/state/submissions.hpp"

namespace bda::snapshot {

const CallTable<ResourceState>& ResourceState::table() {
    using R = ResourceState;
    static const auto all = CallTable<R>()
                                .add<&R::allocate, &R::createBuffer, &R::createImage, &R::bindBuffer,
                                     &R::bindImage, &R::bindBuffers, &R::bindImages, &R::bindSparse,
                                     &R::getImages, &R::acquire, &R::acquire2, &R::present>();
    return all;
}

void ResourceState::take(const DecodedCall& call, const Described& described) {
    described_ = described;
    if (const auto entry = table().find(call.command)) entry(*this, call.arguments);
    contents_.take(call.command, call.arguments);
}

void ResourceState::allocate(args::vkAllocateMemory& a) {
    const ObjectId id = idIn(*a.pMemory);
    allocations_[id] = {{idIn(a.device), id, a.pAllocateInfo->memoryTypeIndex, a.pAllocateInfo->allocationSize},
                        described_.hostSees};
}

void ResourceState::createBuffer(args::vkCreateBuffer& a) {
    contents_.add(idIn(*a.pBuffer), *a.pBuffer, {.size = a.pCreateInfo->size});
}

void ResourceState::createImage(args::vkCreateImage& a) {
    const VkImageCreateInfo& info = *a.pCreateInfo;
    contents_.add(idIn(*a.pImage), *a.pImage,
                  {.size = described_.size,
                   .image = std::make_unique<ImageContents>(*a.pImage, info),
                   .linear = info.tiling == VK_IMAGE_TILING_LINEAR});
    if ((info.flags & VK_IMAGE_CREATE_SPARSE_BINDING_BIT) != 0) contents_.find(*a.pImage)->size = 0;
}

template <class Handle>
void ResourceState::bind(Handle handle, VkDeviceMemory memory, uint64_t offset) {
    if (Contents::Resource* resource = contents_.find(handle); resource != nullptr && memory != VK_NULL_HANDLE)
        contents_.bind(*resource, idIn(memory), offset);
}

template <class Args>
void ResourceState::keepBind(const Args& a, ObjectId resource, std::vector<ObjectId> memories, uint64_t plane) {
    ByteWriter record;
    appendCall(record, *findCommand(described_.name), &a);
    graph_.attach(resource, fmt::format("bind {}", plane), record.bytes(), std::move(memories));
}

void ResourceState::bindBuffer(args::vkBindBufferMemory& a) {
    bind(a.buffer, a.memory, a.memoryOffset);
    keepBind(a, idIn(a.buffer), {idIn(a.memory)});
}

void ResourceState::bindImage(args::vkBindImageMemory& a) {
    bind(a.image, a.memory, a.memoryOffset);
    keepBind(a, idIn(a.image), {idIn(a.memory)});
}

void ResourceState::bindBuffers(args::vkBindBufferMemory2& a) {
    for (const VkBindBufferMemoryInfo& info : items(a.pBindInfos)) {
        bind(info.buffer, info.memory, info.memoryOffset);
        keepBind(args::vkBindBufferMemory2{a.device, 1, &info}, idIn(info.buffer), {idIn(info.memory)});
    }
}

void ResourceState::bindImages(args::vkBindImageMemory2& a) {
    // All planes of a disjoint image must be bound in one call.
    std::map<ObjectId, std::vector<VkBindImageMemoryInfo>> byImage;
    for (const VkBindImageMemoryInfo& info : items(a.pBindInfos)) {
        bind(info.image, info.memory, info.memoryOffset);
        byImage[idIn(info.image)].push_back(info);
    }
    for (const auto& [image, planes] : byImage) {
        std::vector<ObjectId> memories;
        for (const VkBindImageMemoryInfo& plane : planes) memories.push_back(idIn(plane.memory));
        const auto* first = findIn<VkBindImagePlaneMemoryInfo>(planes[0].pNext);
        keepBind(args::vkBindImageMemory2{a.device, static_cast<uint32_t>(planes.size()), planes.data()}, image,
                 std::move(memories), first != nullptr ? first->planeAspect : 0);
    }
}

void ResourceState::bindSparse(args::vkQueueBindSparse& a) {
    forEachSparseBind(a, [&](const auto& bind, bool ofImage) {
        if constexpr (requires { bind.size; }) {
            const MemoryPlace place{idIn(bind.memory), Range{0, bind.size}.shifted(bind.memoryOffset)};
            if (!ofImage && place.memory != ObjectId::Null)
                contents_.memory.addLinear(place, MemoryContents::Use::Data);
        }
    });
}

void ResourceState::getImages(args::vkGetSwapchainImagesKHR& a) {
    Swapchain& swapchain = swapchains_[idIn(a.swapchain)];
    for (size_t i = swapchain.images.size(); i < items(a.pSwapchainImages).size(); ++i) {
        const auto* known = state::lookUp(device_.images, idIn(a.pSwapchainImages[i]));
        if (known == nullptr) return;
        VkImage image = swapchain.images.emplace_back(a.pSwapchainImages[i]);
        contents_.add(idIn(image), image,
                      {.image = std::make_unique<ImageContents>(image, known->info), .linear = false});
    }
}

void ResourceState::acquired(VkSwapchainKHR swapchain, const uint32_t* index) {
    if (Swapchain* known = state::lookUp(swapchains_, idIn(swapchain)); known != nullptr && index != nullptr)
        known->acquired.insert(*index);
}

void ResourceState::present(args::vkQueuePresentKHR& a) {
    for (uint32_t i = 0; i < a.pPresentInfo->swapchainCount; ++i) {
        if (Swapchain* known = state::lookUp(swapchains_, idIn(a.pPresentInfo->pSwapchains[i])))
            known->acquired.erase(a.pPresentInfo->pImageIndices[i]);
    }
}

ObjectId ResourceState::imageOf(ObjectId swapchain, uint32_t index) const {
    const Swapchain* known = state::lookUp(swapchains_, swapchain);
    return known != nullptr && index < known->images.size() ? idIn(known->images[index]) : ObjectId::Null;
}

void ResourceState::forget(ObjectId object) {
    if (Contents::Resource* buffer = contents_.find(handleFor<VkBuffer>(object))) contents_.remove(*buffer);
    if (Contents::Resource* image = contents_.find(handleFor<VkImage>(object))) contents_.remove(*image);
    if (allocations_.erase(object) != 0) contents_.memory.forget(object);
    swapchains_.erase(object);
}

void ResourceState::sweep() {
    for (const Contents::Resource* resource : contents_.resourcesBoundTo(ObjectId::Null)) {
        if (graph_.isAlive(resource->id)) continue;
        device_.forget(resource->id);
        forget(resource->id);
    }
    std::erase_if(allocations_, [&](const auto& entry) { return !graph_.isAlive(entry.first); });
    std::erase_if(swapchains_, [&](const auto& entry) { return !graph_.isAlive(entry.first); });
}

RangeSet ResourceState::mayHoldData(const MemoryPlace& place) {
    constexpr uint64_t forStructures =
        VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_STORAGE_BIT_KHR | VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
    RangeSet bytes;
    for (const Contents::Resource* resource : contents_.resourcesBoundTo(place.memory)) {
        const auto* buffer = state::lookUp(device_.buffers, resource->id);
        if (resource->linear && (buffer == nullptr || buffer->usage != forStructures))
            bytes.add(resource->place.bytes);
    }
    return bytes.within(place.bytes);
}

bool ResourceState::holdsStructure(const MemoryPlace& place) const {
    const std::vector<fb::Piece> pieces = contents_.memory.piecesOf(place.memory, RangeSet(place.bytes));
    // A buffer that is sparse has no single place.
    return place.memory == ObjectId::Null ||
           std::ranges::count(pieces, fb::Standing::Structures, &fb::Piece::standing) != 0;
}

}  // namespace bda::snapshot
