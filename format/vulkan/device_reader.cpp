#include "format/vulkan/device_reader.hpp"

#include <utility>

#include "format/schema/enum_names.hpp"
#include "format/vulkan/sample_digests.hpp"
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

    VkMemoryRequirements makeBuffer(uint64_t size,
                                    VkBufferUsageFlags usage = VK_BUFFER_USAGE_TRANSFER_DST_BIT) {
        const VkBufferCreateInfo info{structureType<VkBufferCreateInfo>, nullptr, 0, size, usage};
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

std::vector<uint8_t> readBack(const DeviceReader& reader, uint64_t size, VkBufferUsageFlags usage,
                              const std::function<void(VkBuffer)>& fill) {
    if (size == 0) return {};
    Scratch scratch(reader);
    const VkMemoryRequirements needs = scratch.makeBuffer(size, usage);
    const VkMemoryAllocateInfo info{structureType<VkMemoryAllocateInfo>, nullptr, needs.size,
                                    readableType(reader.memory, needs.memoryTypeBits)};
    check(reader.vk.vkAllocateMemory(reader.device, &info, nullptr, &scratch.memory), ownWork);
    check(reader.vk.vkBindBufferMemory(reader.device, scratch.buffer, scratch.memory, 0), ownWork);
    fill(scratch.buffer);
    void* bytes = nullptr;
    check(reader.vk.vkMapMemory(reader.device, scratch.memory, 0, VK_WHOLE_SIZE, 0, &bytes), ownWork);
    const VkMappedMemoryRange all{structureType<VkMappedMemoryRange>, nullptr, scratch.memory, 0,
                                  VK_WHOLE_SIZE};
    check(reader.vk.vkInvalidateMappedMemoryRanges(reader.device, 1, &all), ownWork);
    return {static_cast<uint8_t*>(bytes), static_cast<uint8_t*>(bytes) + size};
}

void changeLayout(const DispatchTable& vk, VkCommandBuffer commands, VkImage image,
                  VkImageSubresourceRange part, VkImageLayout from, VkImageLayout to) {
    const VkImageMemoryBarrier barrier{structureType<VkImageMemoryBarrier>,
                                       nullptr,
                                       VK_ACCESS_MEMORY_WRITE_BIT,
                                       VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
                                       from,
                                       to,
                                       VK_QUEUE_FAMILY_IGNORED,
                                       VK_QUEUE_FAMILY_IGNORED,
                                       image,
                                       part};
    vk.vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0,
                            0, nullptr, 0, nullptr, 1, &barrier);
}

}  // namespace

uint64_t ImageSource::size() const {
    return TexelRows(samples != 1 ? TexelBlock{sizeof(uint32_t)} : texelBlockOf(format, aspect), extent, 0, 0,
                     1)
        .span();
}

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

std::vector<uint8_t> DeviceReader::read(VkBuffer buffer, Range bytes) const {
    return readBack(*this, bytes.size(), VK_BUFFER_USAGE_TRANSFER_DST_BIT, [&](VkBuffer target) {
        const VkBufferCopy all{bytes.begin, 0, bytes.size()};
        runOnce([&](VkCommandBuffer commands) { vk.vkCmdCopyBuffer(commands, buffer, target, 1, &all); });
    });
}

std::vector<uint8_t> DeviceReader::read(const ImageSource& source) const {
    const auto inLayout = [&](VkImageLayout layout, const std::function<void(VkCommandBuffer)>& record) {
        const VkImageSubresourceRange part{source.layoutAspects, source.level, 1, source.layer, 1};
        runOnce([&](VkCommandBuffer commands) {
            changeLayout(vk, commands, source.image, part, source.layout, layout);
            record(commands);
            changeLayout(vk, commands, source.image, part, layout, source.layout);
        });
    };
    if (source.samples != 1) {
        return readBack(*this, source.size(), VK_BUFFER_USAGE_STORAGE_BUFFER_BIT, [&](VkBuffer target) {
            const SampleDigests digests(*this, source, target);
            inLayout(VK_IMAGE_LAYOUT_GENERAL, [&](VkCommandBuffer commands) { digests.record(commands); });
        });
    }
    std::vector<uint8_t> texels =
        readBack(*this, source.size(), VK_BUFFER_USAGE_TRANSFER_DST_BIT, [&](VkBuffer target) {
            constexpr VkImageLayout layout = VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL;
            const VkBufferImageCopy all{
                0, 0, 0, {source.aspect, source.level, source.layer, 1}, {}, source.extent};
            inLayout(layout, [&](VkCommandBuffer commands) {
                vk.vkCmdCopyImageToBuffer(commands, source.image, layout, target, 1, &all);
            });
        });
    // The byte above 24 bits of depth is undefined.
    const bool padded =
        source.format == VK_FORMAT_X8_D24_UNORM_PACK32 || source.format == VK_FORMAT_D24_UNORM_S8_UINT;
    for (size_t at = 3; padded && source.aspect == VK_IMAGE_ASPECT_DEPTH_BIT && at < texels.size(); at += 4)
        texels[at] = 0;
    return texels;
}

void DeviceReader::clear(VkImage image) const {
    const VkImageSubresourceRange all{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, VK_REMAINING_ARRAY_LAYERS};
    const VkClearColorValue zero{};
    runOnce([&](VkCommandBuffer commands) {
        changeLayout(vk, commands, image, all, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        vk.vkCmdClearColorImage(commands, image, VK_IMAGE_LAYOUT_GENERAL, &zero, 1, &all);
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
