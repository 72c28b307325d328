#include "format/vulkan/device_reader.hpp"

#include <utility>

#include "format/schema/enum_names.hpp"
#include "format/vulkan/texel_blocks.hpp"

namespace bda {
namespace {

constexpr std::string_view ownWork = "work of bdacap's own";

/// Destroys what has been made, however a function ends.
struct Scratch {
    explicit Scratch(const DeviceReader& owner) : reader(owner) {}
    Scratch(const Scratch&) = delete;
    Scratch& operator=(const Scratch&) = delete;
    ~Scratch() {
        reader.vk.vkDestroyCommandPool(reader.device, pool, nullptr);
        reader.vk.vkDestroyBuffer(reader.device, buffer, nullptr);
        reader.vk.vkFreeMemory(reader.device, memory, nullptr);
    }

    VkMemoryRequirements makeBuffer(uint64_t size) {
        const VkBufferCreateInfo info{structureType<VkBufferCreateInfo>, nullptr, 0, size,
                                      VK_BUFFER_USAGE_TRANSFER_DST_BIT};
        check(reader.vk.vkCreateBuffer(reader.device, &info, nullptr, &buffer), ownWork);
        VkMemoryRequirements needs{};
        reader.vk.vkGetBufferMemoryRequirements(reader.device, buffer, &needs);
        return needs;
    }

    const DeviceReader& reader;
    VkCommandPool pool = VK_NULL_HANDLE;
    VkBuffer buffer = VK_NULL_HANDLE;
    VkDeviceMemory memory = VK_NULL_HANDLE;
};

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

std::vector<uint8_t> readBack(const DeviceReader& reader, uint64_t size,
                              const std::function<void(VkCommandBuffer, VkBuffer)>& copy) {
    if (size == 0) return {};
    Scratch scratch(reader);
    const VkMemoryRequirements needs = scratch.makeBuffer(size);
    const VkMemoryAllocateInfo info{structureType<VkMemoryAllocateInfo>, nullptr, needs.size,
                                    readableType(reader.memory, needs.memoryTypeBits)};
    check(reader.vk.vkAllocateMemory(reader.device, &info, nullptr, &scratch.memory), ownWork);
    check(reader.vk.vkBindBufferMemory(reader.device, scratch.buffer, scratch.memory, 0), ownWork);
    reader.runOnce([&](VkCommandBuffer commands) { copy(commands, scratch.buffer); });
    void* bytes = nullptr;
    check(reader.vk.vkMapMemory(reader.device, scratch.memory, 0, VK_WHOLE_SIZE, 0, &bytes), ownWork);
    const VkMappedMemoryRange all{structureType<VkMappedMemoryRange>, nullptr, scratch.memory, 0,
                                  VK_WHOLE_SIZE};
    check(reader.vk.vkInvalidateMappedMemoryRanges(reader.device, 1, &all), ownWork);
    return {static_cast<uint8_t*>(bytes), static_cast<uint8_t*>(bytes) + size};
}

}  // namespace

void check(VkResult result, std::string_view what) {
    if (result >= 0) return;
    const bool lacking = result == VK_ERROR_FEATURE_NOT_PRESENT || result == VK_ERROR_EXTENSION_NOT_PRESENT ||
                         result == VK_ERROR_FORMAT_NOT_SUPPORTED || result == VK_ERROR_OUT_OF_DEVICE_MEMORY;
    fail(lacking ? ExitCode::Unsupported : ExitCode::DriverFailed, "{} failed with {}", what,
         resultName(result));
}

void fullBarrier(const DispatchTable& vk, VkCommandBuffer commands) {
    const VkMemoryBarrier all{structureType<VkMemoryBarrier>, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                              VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT | VK_ACCESS_HOST_READ_BIT};
    vk.vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                            VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &all, 0,
                            nullptr, 0, nullptr);
}

void DeviceReader::runOnce(const std::function<void(VkCommandBuffer)>& record) const {
    Scratch scratch(*this);
    const VkCommandPoolCreateInfo poolInfo{structureType<VkCommandPoolCreateInfo>, nullptr, 0, queue.family};
    check(vk.vkCreateCommandPool(device, &poolInfo, nullptr, &scratch.pool), ownWork);
    const VkCommandBufferAllocateInfo one{structureType<VkCommandBufferAllocateInfo>, nullptr, scratch.pool,
                                          VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    VkCommandBuffer commands = VK_NULL_HANDLE;
    check(vk.vkAllocateCommandBuffers(device, &one, &commands), ownWork);
    store(commands, load<void*>(device));  // what the loader does for handles that pass through it
    const auto begin = blank<VkCommandBufferBeginInfo>();
    check(vk.vkBeginCommandBuffer(commands, &begin), ownWork);
    fullBarrier(vk, commands);
    record(commands);
    fullBarrier(vk, commands);
    check(vk.vkEndCommandBuffer(commands), ownWork);
    const VkSubmitInfo submit{structureType<VkSubmitInfo>, nullptr, 0, nullptr, nullptr, 1, &commands};
    check(vk.vkQueueSubmit(queue.handle, 1, &submit, VK_NULL_HANDLE), ownWork);
    check(vk.vkQueueWaitIdle(queue.handle), ownWork);
}

std::vector<uint8_t> DeviceReader::read(VkBuffer buffer, uint64_t size) const {
    return readBack(*this, size, [&](VkCommandBuffer commands, VkBuffer target) {
        const VkBufferCopy all{0, 0, size};
        vk.vkCmdCopyBuffer(commands, buffer, target, 1, &all);
    });
}

std::vector<uint8_t> DeviceReader::read(const ImageSource& source) const {
    const TexelBlock block = texelBlockOf(source.format, VK_IMAGE_ASPECT_COLOR_BIT);
    const uint64_t size = TexelRows(block, source.extent, 0, 0, 1).span();
    return readBack(*this, size, [&](VkCommandBuffer commands, VkBuffer target) {
        const auto transition = [&](VkImageLayout from, VkImageLayout to) {
            const VkImageMemoryBarrier barrier{structureType<VkImageMemoryBarrier>,
                                               nullptr,
                                               VK_ACCESS_MEMORY_WRITE_BIT,
                                               VK_ACCESS_MEMORY_READ_BIT,
                                               from,
                                               to,
                                               VK_QUEUE_FAMILY_IGNORED,
                                               VK_QUEUE_FAMILY_IGNORED,
                                               source.image,
                                               {VK_IMAGE_ASPECT_COLOR_BIT, source.level, 1, source.layer, 1}};
            vk.vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                    VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, nullptr, 0, nullptr, 1, &barrier);
        };
        const VkBufferImageCopy all{
            0, 0, 0, {VK_IMAGE_ASPECT_COLOR_BIT, source.level, source.layer, 1}, {}, source.extent};
        transition(source.layout, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL);
        vk.vkCmdCopyImageToBuffer(commands, source.image, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, target, 1,
                                  &all);
        transition(VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, source.layout);
    });
}

bool DeviceReader::clear(VkDeviceMemory target, uint32_t type, uint64_t size) const {
    Scratch scratch(*this);
    VkMemoryRequirements needs = scratch.makeBuffer(size);
    if (needs.size > size && size >= needs.alignment) {
        vk.vkDestroyBuffer(device, std::exchange(scratch.buffer, VK_NULL_HANDLE), nullptr);
        needs = scratch.makeBuffer(alignDown(size, needs.alignment));
    }
    if (needs.size > size || (needs.memoryTypeBits >> type & 1) == 0) return false;
    check(vk.vkBindBufferMemory(device, scratch.buffer, target, 0), ownWork);
    runOnce(
        [&](VkCommandBuffer commands) { vk.vkCmdFillBuffer(commands, scratch.buffer, 0, VK_WHOLE_SIZE, 0); });
    return true;
}

}  // namespace bda
