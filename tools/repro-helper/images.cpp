// Writing and reading images, and saving frames.
#include <algorithm>
#include <filesystem>
#include <fstream>

#include "internal.hpp"

namespace repro {
namespace {

constexpr VkImageLayout general = VK_IMAGE_LAYOUT_GENERAL;

VkBufferImageCopy regionOf(const ImagePart& part) {
    return {0, 0, 0, {part.aspect, part.mipLevel, part.arrayLayer, 1}, part.offset, part.extent};
}

std::string bigEndian(uint32_t value) {
    return {static_cast<char>(value >> 24), static_cast<char>(value >> 16), static_cast<char>(value >> 8),
            static_cast<char>(value)};
}

std::string pngChunk(const std::string& tagged) {
    static const std::vector<uint32_t> table = [] {
        std::vector<uint32_t> all(256);
        for (uint32_t byte = 0; byte < all.size(); ++byte) {
            all[byte] = byte;
            for (int bit = 0; bit < 8; ++bit) all[byte] = all[byte] >> 1 ^ (0xedb88320 & -(all[byte] & 1));
        }
        return all;
    }();
    uint32_t crc = UINT32_MAX;
    for (const char byte : tagged) crc = crc >> 8 ^ table[(crc ^ static_cast<uint8_t>(byte)) & 0xff];
    return bigEndian(static_cast<uint32_t>(tagged.size() - 4)) + tagged + bigEndian(~crc);
}

/// Of 8-bit RGB, without compression. Each row begins with a zero.
std::string pngOf(VkExtent3D extent, const std::string& rows) {
    constexpr size_t longestBlock = 0xffff;
    constexpr uint32_t modulus = 65521;
    std::string stream = "IDAT\x78\x01";
    for (size_t at = 0; at < rows.size(); at += longestBlock) {
        const size_t size = std::min(longestBlock, rows.size() - at);
        stream += {at + size == rows.size() ? '\1' : '\0', static_cast<char>(size),
                   static_cast<char>(size >> 8), static_cast<char>(~size), static_cast<char>(~size >> 8)};
        stream.append(rows, at, size);
    }
    uint32_t sum = 1;
    uint32_t sumOfSums = 0;
    for (const char byte : rows)
        sumOfSums = (sumOfSums + (sum = (sum + static_cast<uint8_t>(byte)) % modulus)) % modulus;
    return "\x89PNG\r\n\x1a\n" +
           pngChunk("IHDR" + bigEndian(extent.width) + bigEndian(extent.height) + std::string{8, 2, 0, 0, 0}) +
           pngChunk(stream + bigEndian(sumOfSums << 16 | sum)) + pngChunk("IEND");
}

void save(VkImage image, VkImageLayout layout, const std::string& name) {
    const Resource& resource = Resource::of(image);
    const VkExtent3D extent = resource.image.extent;
    const VkDeviceSize size = VkDeviceSize{4} * extent.width * extent.height;
    const VkFormat format = resource.image.format;
    const bool isBgra = format == VK_FORMAT_B8G8R8A8_UNORM || format == VK_FORMAT_B8G8R8A8_SRGB;
    const ImagePart all{
        .layout = layout, .aspect = VK_IMAGE_ASPECT_COLOR_BIT, .extent = {extent.width, extent.height, 1}};
    std::vector<uint8_t> texels;
    if (isBgra || format == VK_FORMAT_R8G8B8A8_UNORM || format == VK_FORMAT_R8G8B8A8_SRGB) {
        texels = read(image, all, size);
    } else {
        VkFormatProperties properties{};
        vkGetPhysicalDeviceFormatProperties(resource.device->physical, format, &properties);
        if ((properties.optimalTilingFeatures & VK_FORMAT_FEATURE_BLIT_SRC_BIT) == 0) return;
        VkImage plain =
            createOwnImage(*resource.device, VK_FORMAT_R8G8B8A8_UNORM, all.extent, VK_SAMPLE_COUNT_1_BIT, 0);
        const VkOffset3D end{static_cast<int32_t>(extent.width), static_cast<int32_t>(extent.height), 1};
        const VkImageBlit blit{{all.aspect, 0, 0, 1}, {{}, end}, {all.aspect, 0, 0, 1}, {{}, end}};
        inGeneralLayout(image, all, [&](VkCommandBuffer commands) {
            changeLayout(commands, plain, {all.aspect, 0, 1, 0, 1}, VK_IMAGE_LAYOUT_UNDEFINED, general);
            vkCmdBlitImage(commands, image, general, plain, general, 1, &blit, VK_FILTER_NEAREST);
        });
        texels = read(plain, {.layout = general, .aspect = all.aspect, .extent = all.extent}, size);
        destroy(plain);
    }
    std::string rows;
    for (size_t at = 0; at < texels.size(); at += 4) {
        if (at / 4 % extent.width == 0) rows += '\0';
        for (size_t channel = 0; channel < 3; ++channel)
            rows += static_cast<char>(texels[at + (isBgra ? 2 - channel : channel)]);
    }
    std::error_code ignored;
    std::filesystem::create_directories(settings().out, ignored);
    const std::string path = settings().out + "/" + name;
    if (!(std::ofstream(path, std::ios::binary) << pngOf(extent, rows) << std::flush))
        fail(Exit::Usage, "cannot write " + path);
}

}  // namespace

void changeLayout(VkCommandBuffer commands, VkImage image, VkImageSubresourceRange range, VkImageLayout from,
                  VkImageLayout to) {
    const VkImageMemoryBarrier barrier{.sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
                                       .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT,
                                       .dstAccessMask = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
                                       .oldLayout = from,
                                       .newLayout = to,
                                       .srcQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
                                       .dstQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
                                       .image = image,
                                       .subresourceRange = range};
    constexpr VkPipelineStageFlags all = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    vkCmdPipelineBarrier(commands, all, all, 0, 0, nullptr, 0, nullptr, 1, &barrier);
}

void inGeneralLayout(VkImage image, const ImagePart& part, const std::function<void(VkCommandBuffer)>& record) {
    const VkImageSubresourceRange range{part.aspectsOfLayout != 0 ? part.aspectsOfLayout : part.aspect,
                                        part.mipLevel, 1, part.arrayLayer, 1};
    Resource::of(image).device->run([&](VkCommandBuffer commands) {
        changeLayout(commands, image, range, part.layout, general);
        record(commands);
        changeLayout(commands, image, range, general, part.layout);
    });
}

VkImage createOwnImage(Device& device, VkFormat format, VkExtent3D extent, VkSampleCountFlagBits samples,
                       VkImageUsageFlags usage) {
    VkImageCreateInfo info{
        VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO, nullptr, 0, VK_IMAGE_TYPE_2D, format, extent, 1, 1, samples};
    info.usage = usage | VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;
    VkImage image = createImage(device.handle, &info);
    bind(image);
    return image;
}

void upload(VkImage image, ImagePart part, const Data& texels) {
    const OwnBuffer staging(*Resource::of(image).device, texels.bytes.size(), VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
    staging.block->write(0, texels.bytes);
    inGeneralLayout(image, part, [&](VkCommandBuffer commands) {
        vkCmdCopyBufferToImage(commands, staging.handle, image, general, 1, ptr(regionOf(part)));
    });
}

std::vector<uint8_t> read(VkImage image, ImagePart part, VkDeviceSize size) {
    const Resource& resource = Resource::of(image);
    const OwnBuffer staging(*resource.device, size, VK_BUFFER_USAGE_TRANSFER_DST_BIT);
    inGeneralLayout(image, part, [&](VkCommandBuffer commands) {
        vkCmdCopyImageToBuffer(commands, image, general, staging.handle, 1, ptr(regionOf(part)));
    });
    std::vector<uint8_t> texels(size);
    staging.block->read(0, texels);
    const VkFormat format = resource.image.format;
    // The byte above 24 bits of depth is undefined.
    if (part.aspect == VK_IMAGE_ASPECT_DEPTH_BIT &&
        (format == VK_FORMAT_X8_D24_UNORM_PACK32 || format == VK_FORMAT_D24_UNORM_S8_UINT)) {
        for (size_t at = 3; at < texels.size(); at += 4) texels[at] = 0;
    }
    return texels;
}

void acquire(VkDevice device, VkSemaphore semaphore, VkFence fence) {
    const VkSubmitInfo info{.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
                            .signalSemaphoreCount = semaphore != VK_NULL_HANDLE ? 1U : 0U,
                            .pSignalSemaphores = &semaphore};
    check(vkQueueSubmit(Device::of(device).presentedOn, 1, &info, fence));
}

void present(VkQueue queue, std::initializer_list<VkSemaphore> waits, std::initializer_list<VkImage> images,
             VkImageLayout layout) {
    static int frames = 0;
    const std::vector<VkPipelineStageFlags> stages(waits.size(), VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
    const VkSubmitInfo info{VK_STRUCTURE_TYPE_SUBMIT_INFO, nullptr, static_cast<uint32_t>(waits.size()),
                            waits.begin(), stages.data()};
    check(vkQueueSubmit(deviceOf(queue).presentedOn = queue, 1, &info, VK_NULL_HANDLE));
    std::string number = std::to_string(++frames);
    number.insert(0, 4 - std::min<size_t>(number.size(), 4), '0');
    if (!settings().savesFrames) return;
    check(vkQueueWaitIdle(queue));
    for (size_t i = 0; i < images.size(); ++i)
        save(images.begin()[i], layout,
             "frame-" + number + (i == 0 ? "" : "-" + std::to_string(i + 1)) + ".png");
}

}  // namespace repro
