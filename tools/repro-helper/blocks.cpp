// Device memory that the helper can write and read, whether or not the host can see it.
#include <algorithm>

#include "internal.hpp"

namespace repro {
namespace {

constexpr VkMemoryPropertyFlags mappable =
    VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
constexpr VkBufferUsageFlags copied = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT;

VkBuffer plainBuffer(const Device& device, VkDeviceSize size, VkBufferUsageFlags usage,
                     VkMemoryRequirements& needs) {
    VkBuffer buffer = VK_NULL_HANDLE;
    check(vkCreateBuffer(device.handle,
                         ptr(VkBufferCreateInfo{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size, usage}),
                         nullptr, &buffer));
    vkGetBufferMemoryRequirements(device.handle, buffer, &needs);
    return buffer;
}

/// Those that will do, the most like `wanted` first.
std::vector<std::pair<int, uint32_t>> typesFor(const VkPhysicalDeviceMemoryProperties& memory, uint32_t allowed,
                                               VkMemoryPropertyFlags wanted) {
    constexpr VkMemoryPropertyFlags ordinary =
        VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT | mappable | VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
    const VkMemoryPropertyFlags needed = (wanted & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) != 0 ? mappable : 0;
    std::vector<std::pair<int, uint32_t>> types;
    for (uint32_t type = 0; type < memory.memoryTypeCount; ++type) {
        const VkMemoryPropertyFlags flags = memory.memoryTypes[type].propertyFlags;
        if ((allowed >> type & 1) != 0 && (needed & ~flags) == 0 && (flags & ~ordinary) == 0)
            types.emplace_back(std::popcount(flags ^ wanted), type);
    }
    std::ranges::sort(types);
    return types;
}

}  // namespace

Block::Block(Device& owner, VkMemoryRequirements needs, VkMemoryPropertyFlags flags, uint64_t opaqueAddress)
    : device(owner), size(needs.size) {
    VkPhysicalDeviceMemoryProperties memory{};
    vkGetPhysicalDeviceMemoryProperties(device.physical, &memory);
    const VkMemoryOpaqueCaptureAddressAllocateInfo opaque{
        VK_STRUCTURE_TYPE_MEMORY_OPAQUE_CAPTURE_ADDRESS_ALLOCATE_INFO, nullptr, opaqueAddress};
    VkMemoryAllocateFlagsInfo addressed{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_FLAGS_INFO, nullptr,
                                        VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT};
    if (opaqueAddress != 0) {
        addressed.pNext = &opaque;
        addressed.flags |= VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_CAPTURE_REPLAY_BIT;
    }
    VkResult result = VK_ERROR_FEATURE_NOT_PRESENT;
    // A heap may be smaller than the captured one.
    for (const auto& [distance, candidate] : typesFor(memory, needs.memoryTypeBits, flags)) {
        const VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
                                        device.usesAddresses ? &addressed : nullptr, size, type = candidate};
        result = vkAllocateMemory(device.handle, &info, nullptr, &handle);
        if (result != VK_ERROR_OUT_OF_DEVICE_MEMORY) break;
    }
    check(result);
    if ((memory.memoryTypes[type].propertyFlags & mappable) != mappable) {
        throughBuffer([](VkCommandBuffer commands, VkBuffer all) {
            vkCmdFillBuffer(commands, all, 0, VK_WHOLE_SIZE, 0);
        });
        return;
    }
    void* start = nullptr;
    check(vkMapMemory(device.handle, handle, 0, VK_WHOLE_SIZE, 0, &start));
    mapped = static_cast<uint8_t*>(std::memset(start, 0, size));
}

Block::~Block() {
    vkFreeMemory(device.handle, handle, nullptr);
}

void Block::throughBuffer(const std::function<void(VkCommandBuffer, VkBuffer)>& record) const {
    VkMemoryRequirements needs{};
    VkBuffer all = plainBuffer(device, size, copied, needs);
    if (needs.size <= size && (needs.memoryTypeBits >> type & 1) != 0) {
        check(vkBindBufferMemory(device.handle, all, handle, 0));
        device.run([&](VkCommandBuffer commands) { record(commands, all); });
    }
    vkDestroyBuffer(device.handle, all, nullptr);
}

void Block::write(VkDeviceSize offset, std::span<const uint8_t> bytes) const {
    if (mapped != nullptr) return void(std::memcpy(mapped + offset, bytes.data(), bytes.size()));
    const OwnBuffer staging(device, bytes.size(), copied);
    staging.block->write(0, bytes);
    throughBuffer([&](VkCommandBuffer commands, VkBuffer all) {
        vkCmdCopyBuffer(commands, staging.handle, all, 1, ptr(VkBufferCopy{0, offset, bytes.size()}));
    });
}

void Block::read(VkDeviceSize offset, std::span<uint8_t> bytes) const {
    if (mapped != nullptr) return void(std::memcpy(bytes.data(), mapped + offset, bytes.size()));
    const OwnBuffer staging(device, bytes.size(), copied);
    throughBuffer([&](VkCommandBuffer commands, VkBuffer all) {
        vkCmdCopyBuffer(commands, all, staging.handle, 1, ptr(VkBufferCopy{offset, 0, bytes.size()}));
    });
    staging.block->read(0, bytes);
}

OwnBuffer::OwnBuffer(Device& device, VkDeviceSize size, VkBufferUsageFlags usage, bool isMapped) {
    VkMemoryRequirements needs{};
    handle = plainBuffer(device, size, usage, needs);
    block = std::make_unique<Block>(device, needs,
                                    isMapped ? mappable | VK_MEMORY_PROPERTY_HOST_CACHED_BIT
                                             : VkMemoryPropertyFlags{VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT});
    check(vkBindBufferMemory(device.handle, handle, block->handle, 0));
    if ((usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0) address = bufferAddress(device, handle);
}

OwnBuffer::~OwnBuffer() {
    vkDestroyBuffer(block->device.handle, handle, nullptr);
}

}  // namespace repro
