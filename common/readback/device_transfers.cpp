// The methods of DeviceReader that move contents, and need objects of their own for that.
#include "common/readback/multisampled.hpp"
#include "common/readback/staging_buffer.hpp"

namespace bda {
namespace {

/// Moves texels between an image and a buffer.
void transfer(const DeviceReader& reader, const ImageSource& image, VkBuffer buffer, SampleAccess::Way way) {
    const bool reads = way == SampleAccess::Way::Read;
    std::optional<SampleAccess> samples;
    VkImageLayout layout = reads ? VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL : VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL;
    if (image.samples != 1) {
        samples.emplace(reader, image, buffer, way);
        layout = VK_IMAGE_LAYOUT_GENERAL;
    }
    const VkBufferImageCopy all{0,           0, 0, {image.aspect, image.level, image.layer, 1}, image.offset,
                                image.extent};
    reader.runOnce([&](VkCommandBuffer commands) {
        changeLayout(reader.vk, commands, image.image, image.range(), image.layout, layout);
        if (samples) samples->record(commands);
        if (!samples && reads) reader.vk.vkCmdCopyImageToBuffer(commands, image.image, layout, buffer, 1, &all);
        if (!samples && !reads)
            reader.vk.vkCmdCopyBufferToImage(commands, buffer, image.image, layout, 1, &all);
        changeLayout(reader.vk, commands, image.image, image.range(), layout, image.layout);
    });
}

constexpr VkBufferUsageFlags texelUsage =
    VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT;

}  // namespace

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

std::vector<uint8_t> DeviceReader::read(VkBuffer buffer, Range bytes) const {
    if (bytes.empty()) return {};
    const StagingBuffer staging(*this, bytes.size(), VK_BUFFER_USAGE_TRANSFER_DST_BIT);
    const VkBufferCopy all{bytes.begin, 0, bytes.size()};
    runOnce([&](VkCommandBuffer commands) { vk.vkCmdCopyBuffer(commands, buffer, staging.handle(), 1, &all); });
    const Bytes copy = staging.read();
    return {copy.begin(), copy.end()};
}

void DeviceReader::write(const ImageSource& target, Bytes texels) const {
    if (texels.empty()) return;
    const StagingBuffer staging(*this, texels.size(), texelUsage);
    staging.write(texels);
    transfer(*this, target, staging.handle(), SampleAccess::Way::Write);
}

std::vector<uint8_t> DeviceReader::read(const ImageSource& source) const {
    if (source.size() == 0) return {};
    const StagingBuffer staging(*this, source.size(), texelUsage);
    transfer(*this, source, staging.handle(), SampleAccess::Way::Read);
    const Bytes copy = staging.read();
    std::vector texels(copy.begin(), copy.end());
    if (source.samples != 1) return texels;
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
    const MemoryWindow window(*this, target, type, size);
    if (window.size() != 0)
        runOnce([&](VkCommandBuffer commands) {
            vk.vkCmdFillBuffer(commands, window.handle(), 0, VK_WHOLE_SIZE, 0);
        });
    return window.size() != 0;
}

}  // namespace bda
