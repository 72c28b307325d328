#include "common/readback/staging_buffer.hpp"

#include <utility>

#include "common/base/zeroing.hpp"

namespace bda {
namespace {

/// Every buffer can have a coherent type; a cached one is far faster to read.
uint32_t readableType(const VkPhysicalDeviceMemoryProperties& memory, uint32_t allowed) {
    constexpr uint32_t coherent = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
    constexpr uint32_t cached = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
    for (const uint32_t wanted : {coherent | cached, cached, coherent}) {
        for (uint32_t type = 0; type < memory.memoryTypeCount; ++type) {
            if ((allowed >> type & 1) != 0 && (memory.memoryTypes[type].propertyFlags & wanted) == wanted)
                return type;
        }
    }
    fail(ExitCode::Unsupported, "the device has no memory that the host can read");
}

VkMappedMemoryRange allOf(VkDeviceMemory memory) {
    return {structureType<VkMappedMemoryRange>, nullptr, memory, 0, VK_WHOLE_SIZE};
}

}  // namespace

StagingBuffer::Objects::~Objects() {
    vk.vkDestroyBuffer(device, buffer, nullptr);
    vk.vkDestroyImage(device, image, nullptr);
    vk.vkFreeMemory(device, memory, nullptr);
}

VkMemoryRequirements StagingBuffer::Objects::makeBuffer(uint64_t size, VkBufferUsageFlags usage) {
    vk.vkDestroyBuffer(device, std::exchange(buffer, VK_NULL_HANDLE), nullptr);
    const VkBufferCreateInfo info{structureType<VkBufferCreateInfo>, nullptr, 0, size, usage};
    check(vk.vkCreateBuffer(device, &info, nullptr, &buffer), ownWork);
    VkMemoryRequirements needs{};
    vk.vkGetBufferMemoryRequirements(device, buffer, &needs);
    return needs;
}

StagingBuffer::StagingBuffer(const DeviceReader& reader, uint64_t size, VkBufferUsageFlags usage)
    : made_(reader) {
    const VkMemoryRequirements needs = made_.makeBuffer(size, usage);
    const VkMemoryAllocateInfo info{structureType<VkMemoryAllocateInfo>, nullptr, needs.size,
                                    readableType(reader.memory, needs.memoryTypeBits)};
    check(reader.vk.vkAllocateMemory(reader.device, &info, nullptr, &made_.memory), ownWork);
    check(reader.vk.vkBindBufferMemory(reader.device, made_.buffer, made_.memory, 0), ownWork);
    void* bytes = nullptr;
    check(reader.vk.vkMapMemory(reader.device, made_.memory, 0, VK_WHOLE_SIZE, 0, &bytes), ownWork);
    bytes_ = {static_cast<uint8_t*>(bytes), size};
    // What a copy leaves unwritten, as for a tile without memory, must not be the old data of the process.
    zeroSparingly(bytes_);
    const VkMappedMemoryRange all = allOf(made_.memory);
    check(reader.vk.vkFlushMappedMemoryRanges(reader.device, 1, &all), ownWork);
}

MutableBytes StagingBuffer::read() const {
    const VkMappedMemoryRange all = allOf(made_.memory);
    check(made_.vk.vkInvalidateMappedMemoryRanges(made_.device, 1, &all), ownWork);
    return bytes_;
}

void StagingBuffer::write(Bytes bytes, uint64_t offset) const {
    if (bytes.empty()) return;
    copyBytes(bytes_.data() + offset, bytes);
    const VkMappedMemoryRange all = allOf(made_.memory);
    check(made_.vk.vkFlushMappedMemoryRanges(made_.device, 1, &all), ownWork);
}

StagingImage::StagingImage(const DeviceReader& reader, const VkImageCreateInfo& info) : made_(reader) {
    check(reader.vk.vkCreateImage(reader.device, &info, nullptr, &made_.image), ownWork);
    VkMemoryRequirements needs{};
    reader.vk.vkGetImageMemoryRequirements(reader.device, made_.image, &needs);
    const VkMemoryAllocateInfo memory{structureType<VkMemoryAllocateInfo>, nullptr, needs.size,
                                      static_cast<uint32_t>(std::countr_zero(needs.memoryTypeBits))};
    check(reader.vk.vkAllocateMemory(reader.device, &memory, nullptr, &made_.memory), ownWork);
    check(reader.vk.vkBindImageMemory(reader.device, made_.image, made_.memory, 0), ownWork);
}

MemoryWindow::MemoryWindow(const DeviceReader& reader, VkDeviceMemory memory, uint32_t type, uint64_t size,
                           VkBufferUsageFlags usage)
    : made_(reader), size_(size) {
    VkMemoryRequirements needs = made_.makeBuffer(size, usage);
    if (needs.size > size && size >= needs.alignment)
        needs = made_.makeBuffer(size_ = alignDown(size, needs.alignment), usage);
    if (needs.size > size || (needs.memoryTypeBits >> type & 1) == 0) size_ = 0;
    if (size_ != 0) check(reader.vk.vkBindBufferMemory(reader.device, made_.buffer, memory, 0), ownWork);
}

}  // namespace bda
