// What calls do to the resources.
#include "common/snapshot/resource_state.hpp"

#include "common/state/submissions.hpp"

namespace bda::snapshot {
namespace {
constexpr VkImageSubresourceRange firstPicture{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
}

const CallTable<ResourceState>& ResourceState::table() {
    using R = ResourceState;
    static const auto all =
        CallTable<R>()
            .add<&R::allocate, &R::createBuffer, &R::createImage, &R::bindBuffer, &R::bindImage,
                 &R::bindBuffers, &R::bindImages, &R::bindSparse, &R::createSwapchain, &R::getImages,
                 &R::acquire, &R::acquire2, &R::present>();
    return all;
}

void ResourceState::take(const DecodedCall& call, const Described& described) {
    described_ = described;
    if (const auto entry = table().find(call.command)) entry(*this, call.arguments);
}

void ResourceState::allocate(args::vkAllocateMemory& a) {
    const ObjectId id = idIn(*a.pMemory);
    allocations_[id] = {{idIn(a.device), id, a.pAllocateInfo->memoryTypeIndex, a.pAllocateInfo->allocationSize},
                        described_.hostSees};
}

void ResourceState::createBuffer(args::vkCreateBuffer& a) {
    const uint64_t usage = usageOf(*a.pCreateInfo);
    contents_.add(idIn(*a.pBuffer), *a.pBuffer, {.size = a.pCreateInfo->size});
    if ((usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0)
        addressed_[idIn(*a.pBuffer)].feedsBuilds =
            (usage & VK_BUFFER_USAGE_ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_BIT_KHR) != 0;
}

void ResourceState::createImage(args::vkCreateImage& a) {
    constexpr uint64_t mostParts = 1 << 20;
    const VkImageCreateInfo& info = *a.pCreateInfo;
    if (uint64_t{info.mipLevels} * info.arrayLayers > mostParts || info.mipLevels > 32)
        failDamaged("an image has too many levels or layers");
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

void ResourceState::createSwapchain(args::vkCreateSwapchainKHR& a) {
    const VkSwapchainCreateInfoKHR& info = *a.pCreateInfo;
    swapchains_[idIn(*a.pSwapchain)] = {{.imageType = VK_IMAGE_TYPE_2D,
                                         .format = info.imageFormat,
                                         .extent = {info.imageExtent.width, info.imageExtent.height, 1},
                                         .mipLevels = 1,
                                         .arrayLayers = std::min<uint32_t>(info.imageArrayLayers, UINT16_MAX),
                                         .samples = VK_SAMPLE_COUNT_1_BIT,
                                         .usage = info.imageUsage}};
}

void ResourceState::getImages(args::vkGetSwapchainImagesKHR& a) {
    const auto found = swapchains_.find(idIn(a.swapchain));
    if (found == swapchains_.end()) return;
    Swapchain& swapchain = found->second;
    for (size_t i = swapchain.images.size(); i < items(a.pSwapchainImages).size(); ++i) {
        VkImage image = swapchain.images.emplace_back(a.pSwapchainImages[i]);
        contents_.add(idIn(image), image,
                      {.image = std::make_unique<ImageContents>(image, swapchain.image), .linear = false});
    }
}

/// What the image holds counts as uncertain until a command has replaced all of it.
void ResourceState::acquired(VkSwapchainKHR swapchain, const uint32_t* index) {
    const auto found = swapchains_.find(idIn(swapchain));
    if (found == swapchains_.end() || index == nullptr || *index >= found->second.images.size()) return;
    found->second.acquired.insert(*index);
    contents_.write({found->second.images[*index], firstPicture}, std::nullopt, fb::Standing::Uncertain);
}

void ResourceState::present(args::vkQueuePresentKHR& a) {
    for (uint32_t i = 0; i < a.pPresentInfo->swapchainCount; ++i) {
        const auto found = swapchains_.find(idIn(a.pPresentInfo->pSwapchains[i]));
        const uint32_t index = a.pPresentInfo->pImageIndices[i];
        if (found == swapchains_.end() || found->second.acquired.erase(index) == 0) continue;
        found->second.keepsPictures |=
            contents_.standingOf({found->second.images[index], firstPicture}) != fb::Standing::Exact;
    }
}

void ResourceState::take(const fb::BufferAddress& placed) {
    const ObjectId id{placed.buffer()};
    Addressed& buffer = addressed_[id];
    buffer.addresses = Range{0, placed.size()}.shifted(placed.address());
    byAddress_.forEach(buffer.addresses,
                       [&](Range, ObjectId other) { buffer.shares = addressed_.at(other).shares = true; });
    byAddress_.assign(buffer.addresses, id);
}

void ResourceState::forget(ObjectId object) {
    if (const auto buffer = addressed_.extract(object)) {
        const Range freed = buffer.mapped().addresses;
        byAddress_.erase(freed);
        for (auto other = addressed_.begin(); buffer.mapped().shares && other != addressed_.end(); ++other) {
            if (const Range both = other->second.addresses.clippedTo(freed); !both.empty())
                byAddress_.assign(both, other->first);
        }
    }
    if (Contents::Resource* buffer = contents_.find(handleFor<VkBuffer>(object))) contents_.remove(*buffer);
    if (Contents::Resource* image = contents_.find(handleFor<VkImage>(object))) contents_.remove(*image);
    if (allocations_.erase(object) != 0) contents_.memory.forget(object);
    swapchains_.erase(object);
    contents_.views.erase(handleFor<VkImageView>(object));
    contents_.framebuffers.erase(handleFor<VkFramebuffer>(object));
    contents_.passes.erase(handleFor<VkRenderPass>(object));
    contents_.structures.erase(handleFor<VkAccelerationStructureKHR>(object));
    contents_.queryValues.erase(handleFor<VkQueryPool>(object));
}

void ResourceState::sweep() {
    for (const Contents::Resource* resource : contents_.resourcesBoundTo(ObjectId::Null)) {
        if (!graph_.isAlive(resource->id)) forget(resource->id);
    }
    std::erase_if(allocations_, [&](const auto& entry) { return !graph_.isAlive(entry.first); });
    std::erase_if(swapchains_, [&](const auto& entry) { return !graph_.isAlive(entry.first); });
}

std::pair<ObjectId, Range> ResourceState::locate(VkDeviceAddress address) const {
    std::pair<ObjectId, Range> found;
    byAddress_.forEach({address, address + 1}, [&](Range, ObjectId buffer) {
        const Range all = addressed_.at(buffer).addresses;
        found = {buffer, {address - all.begin, all.size()}};
    });
    return found;
}

std::vector<VkDeviceAddress> ResourceState::buildInputBuffers() const {
    std::vector<VkDeviceAddress> starts;
    for (const auto& [id, buffer] : addressed_) {
        if (buffer.feedsBuilds && graph_.isUsable(id)) starts.push_back(buffer.addresses.begin);
    }
    return starts;
}

bool ResourceState::holdsStructure(const MemoryPlace& place) const {
    const std::vector<fb::Piece> pieces = contents_.memory.piecesOf(place.memory, RangeSet(place.bytes));
    // A buffer that is sparse has no single place.
    return place.memory == ObjectId::Null ||
           std::ranges::count(pieces, fb::Standing::Structures, &fb::Piece::standing) != 0;
}

}  // namespace bda::snapshot
