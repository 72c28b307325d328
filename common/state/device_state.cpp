#include "common/state/device_state.hpp"

#include "format/schema/call_table.hpp"

namespace bda::state {

void DeviceState::take(const DecodedCall& call, const Record& record, uint64_t number) {
    using D = DeviceState;
    static const auto table =
        CallTable<D>()
            .add<&D::createDevice, &D::createBuffer, &D::createImage, &D::createSwapchain,
                 &D::getSwapchainImages, &D::getQueue, &D::getQueue2, &D::nameObject, &D::nameMarkedObject>();
    if (const auto entry = table.find(call.command)) entry(*this, call.arguments);
    catalog.take(call.command, call.arguments);
    descriptors.take(call);
    commandBuffers.take(call, record, number);
    if (detail != Detail::Named) pipelines.take(call);
    for (const HandleSlot& slot : call.handles) {
        if (slot.use == HandleUse::Destroyed) forget(slot.id);
    }
}

void DeviceState::createBuffer(args::vkCreateBuffer& a) {
    buffers[idIn(*a.pBuffer)] = {.size = a.pCreateInfo->size,
                                 .usage = usageOf(*a.pCreateInfo),
                                 .isExclusive = a.pCreateInfo->sharingMode == VK_SHARING_MODE_EXCLUSIVE};
}

DeviceState::Image& DeviceState::addImage(ObjectId id, const VkImageCreateInfo& info) {
    Image& image = images[id] = {info};
    if (const auto* stencil = findIn<VkImageStencilUsageCreateInfo>(info.pNext))
        image.info.usage |= stencil->stencilUsage;
    image.info.pNext = image.info.pQueueFamilyIndices = nullptr;
    if (followsOwners_) image.parts.emplace(info, Image::Part{info.initialLayout});
    return image;
}

void DeviceState::createSwapchain(args::vkCreateSwapchainKHR& a) {
    const VkSwapchainCreateInfoKHR& info = *a.pCreateInfo;
    swapchains_[idIn(*a.pSwapchain)] = {.imageType = VK_IMAGE_TYPE_2D,
                                        .format = info.imageFormat,
                                        .extent = {info.imageExtent.width, info.imageExtent.height, 1},
                                        .mipLevels = 1,
                                        .arrayLayers = std::min<uint32_t>(info.imageArrayLayers, UINT16_MAX),
                                        .samples = VK_SAMPLE_COUNT_1_BIT,
                                        .usage = info.imageUsage,
                                        .sharingMode = info.imageSharingMode};
}

void DeviceState::getSwapchainImages(args::vkGetSwapchainImagesKHR& a) {
    const VkImageCreateInfo* info = lookUp(swapchains_, idIn(a.swapchain));
    for (VkImage image : items(a.pSwapchainImages)) {
        if (info != nullptr && !images.contains(idIn(image)))
            addImage(idIn(image), *info).swapchain = idIn(a.swapchain);
    }
}

void DeviceState::getQueue(args::vkGetDeviceQueue& a) {
    if (a.pQueue != nullptr) queueFamilies[idIn(*a.pQueue)] = a.queueFamilyIndex;
}

void DeviceState::getQueue2(args::vkGetDeviceQueue2& a) {
    if (a.pQueue != nullptr) queueFamilies[idIn(*a.pQueue)] = a.pQueueInfo->queueFamilyIndex;
}

void DeviceState::name(uint64_t object, const char* text) {
    if (detail == Detail::Everything) names[ObjectId{object}] = text != nullptr ? text : "";
}

void DeviceState::take(const fb::BufferAddress& placed) {
    const ObjectId id{placed.buffer()};
    Buffer& buffer = buffers[id];
    if (!buffer.addresses.empty()) return;
    buffer.addresses = Range{0, placed.size()}.shifted(placed.address());
    byAddress_.forEach(buffer.addresses, [&](Range, ObjectId other) {
        buffer.sharesAddresses = buffers[other].sharesAddresses = true;
    });
    byAddress_.assign(buffer.addresses, id);
}

void DeviceState::forget(ObjectId object) {
    if (const auto buffer = buffers.extract(object)) {
        const Range freed = buffer.mapped().addresses;
        byAddress_.erase(freed);
        for (auto other = buffers.begin(); buffer.mapped().sharesAddresses && other != buffers.end(); ++other) {
            if (const Range both = other->second.addresses.clippedTo(freed); !both.empty())
                byAddress_.assign(both, other->first);
        }
    }
    if (swapchains_.erase(object) != 0)
        std::erase_if(images, [&](const auto& image) { return image.second.swapchain == object; });
    images.erase(object);
    releases.erase(object);
    events.erase(object);
}

std::pair<ObjectId, Range> DeviceState::locate(const BufferRange& range) const {
    ObjectId id = idIn(range.buffer);
    if (id == ObjectId::Null)
        byAddress_.forEach({range.offset, range.offset + 1}, [&](Range, ObjectId found) { id = found; });
    const Buffer* buffer = lookUp(buffers, id);
    if (buffer == nullptr) return {};
    if (range.buffer == VK_NULL_HANDLE && buffer->sharesAddresses &&
        buffer->addresses.end - range.offset < range.size) {
        for (const auto& [otherId, other] : buffers) {
            if (other.addresses.begin <= range.offset && other.addresses.end > buffer->addresses.end)
                std::tie(id, buffer) = std::pair(otherId, &other);
        }
    }
    const uint64_t begin =
        std::min(range.offset - (range.buffer == VK_NULL_HANDLE ? buffer->addresses.begin : 0), buffer->size);
    return {id, {begin, begin + std::min(range.size, buffer->size - begin)}};
}

/// Whatever writes, acquires or releases the same part again ends a release.
void DeviceState::followRelease(ObjectId resource, const Access& access) {
    if (std::vector<Access>* open = lookUp(releases, resource)) {
        std::erase_if(*open, [&](const Access& release) { return overlap(release.where, access.where); });
        if (open->empty()) releases.erase(resource);
    }
    if (access.kind == Access::Kind::Release) releases[resource].push_back(access);
}

void DeviceState::apply(const Access& access, uint32_t family) {
    using enum Access::Kind;
    if (const auto* event = access.region<VkEvent>()) {
        if (access.kind == Write)
            events[idIn(*event)] = family == VK_QUEUE_FAMILY_IGNORED ? Setter::Host : Setter::Device;
        if (access.kind == Reset) events.erase(idIn(*event));
    }
    if (!followsOwners_ || access.kind == Read) return;
    // A queue family takes over what it writes, and owns what it has released until another acquires that.
    const bool takesOver = family != VK_QUEUE_FAMILY_IGNORED && access.kind != Release;
    if (const auto* range = access.region<BufferRange>(); range != nullptr) {
        const auto [id, bytes] = locate(*range);
        Buffer* buffer = lookUp(buffers, id);
        if (buffer == nullptr || !buffer->isExclusive) return;
        if (takesOver) buffer->owners.assign(bytes, family);
        // An acquire must name the size as the release did, also if that was VK_WHOLE_SIZE.
        followRelease(
            id, {BufferRange{handleFor<VkBuffer>(id), bytes.begin, range->size}, access.kind, access.from});
    }
    const auto* parts = access.region<Subresources>();
    Image* image = parts != nullptr ? lookUp(images, idIn(parts->image)) : nullptr;
    if (image == nullptr || !image->parts) return;
    const auto* barrier = access.source<Barrier>();
    const bool isExclusive = image->info.sharingMode == VK_SHARING_MODE_EXCLUSIVE;
    if (isExclusive) followRelease(idIn(parts->image), access);
    image->parts->forEach(parts->range, [&](Image::Part& part, const VkImageSubresource&) {
        if (barrier != nullptr && barrier->newLayout != barrier->oldLayout) part.layout = barrier->newLayout;
        if ((takesOver || access.kind == Release) && isExclusive) part.owner = family;
    });
}

}  // namespace bda::state
