// The program's allocations, and the buffers and images in them. A resource stays at its captured offset if
// this driver allows that, so that aliases stay aliases. Otherwise it gets a block of its own.
#include <algorithm>
#include <set>

#include "internal.hpp"

namespace repro {

struct Memory {
    Block block;
    VkMemoryPropertyFlags flags;
    std::set<Resource*> resources;
    /// Those of them that have bytes in a block of their own.
    std::set<Resource*> moved;
};

namespace {

std::map<const void*, Resource>& resources() {
    static auto& all = *new std::map<const void*, Resource>;
    return all;
}

/// Families that have become one do not share.
template <class Info>
void mergeFamilies(Info& info) {
    auto* first = const_cast<uint32_t*>(info.pQueueFamilyIndices);
    std::sort(first, first + info.queueFamilyIndexCount);
    info.queueFamilyIndexCount =
        static_cast<uint32_t>(std::unique(first, first + info.queueFamilyIndexCount) - first);
    if (info.queueFamilyIndexCount < 2) info.sharingMode = VK_SHARING_MODE_EXCLUSIVE;
}

bool fitsIn(const Block& block, VkDeviceSize offset, const VkMemoryRequirements& needs) {
    return offset % needs.alignment == 0 && offset + needs.size <= block.size &&
           (needs.memoryTypeBits >> block.type & 1) != 0;
}

bool overlap(const Resource& left, const Resource& right) {
    return left.offset < right.offset + right.size && right.offset < left.offset + left.size;
}

/// Calls `visit(block, its offset, the captured offset, size)` for the parts of a range that have been moved.
template <class Visit>
void forEachMoved(const Memory& memory, VkDeviceSize offset, VkDeviceSize size, Visit visit) {
    for (const Resource* resource : memory.moved) {
        for (const Resource::Piece& piece : resource->pieces) {
            const VkDeviceSize begin = std::max(offset, piece.captured);
            const VkDeviceSize end = std::min(offset + size, piece.captured + piece.size);
            if (begin < end) visit(*resource->own, piece.offset + begin - piece.captured, begin, end - begin);
        }
    }
}

void copyPieces(const Resource& resource, bool toOwn) {
    for (const Resource::Piece& piece : resource.pieces) {
        std::vector<uint8_t> bytes(piece.size);
        toOwn ? resource.memory->block.read(piece.captured, bytes) : resource.own->read(piece.offset, bytes);
        toOwn ? resource.own->write(piece.offset, bytes) : resource.memory->block.write(piece.captured, bytes);
    }
}

/// Returns where to bind it.
std::pair<VkDeviceMemory, VkDeviceSize> place(Resource& resource, Memory& memory,
                                              const VkMemoryRequirements& needs, bool fits) {
    for (const Resource* other : memory.resources) {
        if (resource.isLinear && other->isLinear && (!fits || other->own) && overlap(resource, *other))
            fail(Exit::Unsupported, "two resources share memory at an offset that this driver does not allow");
        const bool isAlias = !resource.isLinear && !other->isLinear && other->offset == resource.offset;
        if (isAlias && other->own && fitsIn(*other->own, 0, needs)) resource.own = other->own;
    }
    resource.memory = &memory;
    memory.resources.insert(&resource);
    if (fits && !resource.own) return {memory.block.handle, resource.offset};
    if (!resource.own)
        resource.own = std::make_shared<Block>(
            *resource.device, needs,
            resource.isLinear ? memory.flags : VkMemoryPropertyFlags{VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT});
    if (resource.isLinear && resource.pieces.empty())
        resource.pieces = {{resource.offset, std::min(resource.size, needs.size), 0}};
    if (resource.isLinear) memory.moved.insert(&resource);
    copyPieces(resource, true);
    return {resource.own->handle, 0};
}

void forget(const void* handle) {
    Resource& resource = Resource::of(handle);
    if (Memory* memory = resource.memory) {
        memory->resources.erase(&resource);
        if (memory->moved.erase(&resource) != 0) copyPieces(resource, false);
    }
    resources().erase(handle);
}

}  // namespace

Resource& Resource::of(const void* handle) {
    return resources().at(handle);
}

Memory* allocate(VkDevice device, VkDeviceSize size, VkMemoryPropertyFlags flags, uint64_t opaqueAddress) {
    // The last buffer may need more room here.
    constexpr VkDeviceSize page = 4096;
    Device& owner = Device::of(device);
    VkBuffer any = createBuffer(device, ptr(VkBufferCreateInfo{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0,
                                                               page, VK_BUFFER_USAGE_TRANSFER_DST_BIT}));
    VkMemoryRequirements needs{};
    vkGetBufferMemoryRequirements(device, any, &needs);
    destroy(any);
    needs.size = opaqueAddress != 0 ? size : alignUp(size, page);
    return new Memory{{owner, needs, flags, opaqueAddress}, flags};
}

VkDeviceMemory handleOf(Memory* memory) {
    return memory->block.handle;
}

Device& deviceOf(Memory* memory) {
    return memory->block.device;
}

VkBuffer createBuffer(VkDevice device, VkBufferCreateInfo* info) {
    mergeFamilies(*info);
    VkBuffer buffer = VK_NULL_HANDLE;
    check(vkCreateBuffer(device, info, nullptr, &buffer));
    resources()[buffer] = {.device = &Device::of(device), .size = info->size};
    return buffer;
}

VkImage createImage(VkDevice device, VkImageCreateInfo* info) {
    mergeFamilies(*info);
    VkImageFormatProperties most{};
    if (info->pNext == nullptr && (vkGetPhysicalDeviceImageFormatProperties(
                                       Device::of(device).physical, info->format, info->imageType, info->tiling,
                                       info->usage, info->flags, &most) != VK_SUCCESS ||
                                   (most.sampleCounts & info->samples) == 0))
        fail(Exit::Unsupported, "this device has no images of VkFormat " + std::to_string(info->format) +
                                    " with the usage " + hex(info->usage) + " and " +
                                    std::to_string(info->samples) + " samples");
    VkImage image = VK_NULL_HANDLE;
    check(vkCreateImage(device, info, nullptr, &image));
    resources()[image] = {&Device::of(device), *info, info->tiling == VK_IMAGE_TILING_LINEAR};
    return image;
}

void bind(VkBuffer buffer, Memory* memory, VkDeviceSize offset) {
    Resource& resource = Resource::of(buffer);
    VkMemoryRequirements needs{};
    vkGetBufferMemoryRequirements(resource.device->handle, buffer, &needs);
    resource.offset = offset;
    const auto [handle, at] = place(resource, *memory, needs, fitsIn(memory->block, offset, needs));
    check(vkBindBufferMemory(resource.device->handle, buffer, handle, at));
}

void bind(VkImage image, Memory* memory, VkDeviceSize offset, VkDeviceSize size,
          std::initializer_list<ImageRows> rows) {
    Resource& resource = Resource::of(image);
    VkDevice device = resource.device->handle;
    VkMemoryRequirements needs{};
    vkGetImageMemoryRequirements(device, image, &needs);
    if (memory == nullptr) {
        resource.own = std::make_shared<Block>(*resource.device, needs, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
        return check(vkBindImageMemory(device, image, resource.own->handle, 0));
    }
    std::tie(resource.offset, resource.size) = std::pair(offset, size);
    bool keepsRows = true;
    for (const auto& [subresource, was] : rows) {
        VkSubresourceLayout now{};
        vkGetImageSubresourceLayout(device, image, &subresource, &now);
        keepsRows &= now.offset == was.offset && now.rowPitch == was.rowPitch;
        for (VkDeviceSize row = 0;
             was.rowPitch != 0 && row * was.rowPitch < was.size && row * now.rowPitch < now.size; ++row)
            resource.pieces.push_back({offset + was.offset + row * was.rowPitch,
                                       std::min({was.rowPitch, now.rowPitch, was.size - row * was.rowPitch,
                                                 now.size - row * now.rowPitch}),
                                       now.offset + row * now.rowPitch});
    }
    if (keepsRows) resource.pieces.clear();
    VkPhysicalDeviceProperties properties{};
    vkGetPhysicalDeviceProperties(resource.device->physical, &properties);
    const bool keepsApart =
        resource.isLinear || (offset | size) % properties.limits.bufferImageGranularity == 0;
    const auto [handle, at] =
        place(resource, *memory, needs,
              keepsRows && keepsApart && needs.size <= size && fitsIn(memory->block, offset, needs));
    check(vkBindImageMemory(device, image, handle, at));
}

void destroy(Memory* memory) {
    for (Resource* resource : memory->resources) resource->memory = nullptr;
    delete memory;
}

void destroy(VkBuffer buffer) {
    forgetAddress(buffer);
    vkDestroyBuffer(Resource::of(buffer).device->handle, buffer, nullptr);
    forget(buffer);
}

void destroy(VkImage image) {
    vkDestroyImage(Resource::of(image).device->handle, image, nullptr);
    forget(image);
}

void write(Memory* memory, VkDeviceSize offset, const Data& data) {
    std::span<const uint8_t> rest(data.bytes);
    for (const Data::Run& run : data.runs.empty() ? std::vector{Data::Run{0, rest.size()}} : data.runs) {
        const VkDeviceSize first = offset + run.offset;
        if (run.size > rest.size() || first + run.size > memory->block.size)
            fail(Exit::Usage, "a write lies outside its data or its memory");
        memory->block.write(first, rest.first(run.size));
        forEachMoved(*memory, first, run.size,
                     [&](const Block& block, VkDeviceSize at, VkDeviceSize captured, VkDeviceSize size) {
                         block.write(at, rest.subspan(captured - first, size));
                     });
        rest = rest.subspan(run.size);
    }
}

std::vector<uint8_t> read(Memory* memory, VkDeviceSize offset, VkDeviceSize size) {
    std::vector<uint8_t> bytes(size);
    if (offset + size > memory->block.size) fail(Exit::Usage, "a read lies outside its memory");
    memory->block.read(offset, bytes);
    forEachMoved(*memory, offset, size,
                 [&](const Block& block, VkDeviceSize at, VkDeviceSize captured, VkDeviceSize count) {
                     block.read(at, std::span(bytes).subspan(captured - offset, count));
                 });
    return bytes;
}

void awaitWord(Memory* memory, VkDeviceSize offset, uint32_t value) {
    poll([&] { return std::memcmp(read(memory, offset, sizeof value).data(), &value, sizeof value) == 0; });
}

}  // namespace repro
