#include "common/readback/device_reader.hpp"

#include <memory>

#include "common/vulkan/texel_blocks.hpp"
#include "format/schema/enum_names.hpp"

namespace bda {

uint64_t ImageSource::size() const {
    const TexelBlock words{4 * (digests ? 1 : samples * componentsOfSample())};
    return TexelRows(samples != 1 ? words : texelBlockOf(format, aspect), extent, 0, 0, 1).span();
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

void changeLayout(const DispatchTable& vk, VkCommandBuffer commands, VkImage image,
                  VkImageSubresourceRange part, VkImageLayout from, VkImageLayout to) {
    const VkImageMemoryBarrier barrier = layoutBarrier(image, part, from, to);
    vk.vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0,
                            0, nullptr, 0, nullptr, 1, &barrier);
}

void DeviceReader::clear(VkImage image) const {
    const VkImageSubresourceRange all{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, VK_REMAINING_ARRAY_LAYERS};
    const VkClearColorValue zero{};
    runOnce([&](VkCommandBuffer commands) {
        changeLayout(vk, commands, image, all, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
        vk.vkCmdClearColorImage(commands, image, VK_IMAGE_LAYOUT_GENERAL, &zero, 1, &all);
    });
}

VkCommandBuffer DeviceReader::allocateCommands(VkCommandPool pool) const {
    const VkCommandBufferAllocateInfo one{structureType<VkCommandBufferAllocateInfo>, nullptr, pool,
                                          VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    VkCommandBuffer commands = VK_NULL_HANDLE;
    check(vk.vkAllocateCommandBuffers(device, &one, &commands), ownWork);
    store(commands, load<void*>(device));  // what the loader does for handles that pass through it
    return commands;
}

void DeviceReader::recordInto(VkCommandBuffer commands,
                              const std::function<void(VkCommandBuffer)>& record) const {
    const auto begin = blank<VkCommandBufferBeginInfo>();
    check(vk.vkBeginCommandBuffer(commands, &begin), ownWork);
    const VkDebugUtilsLabelEXT named{structureType<VkDebugUtilsLabelEXT>, nullptr, label};
    if (label != nullptr) vk.vkCmdBeginDebugUtilsLabelEXT(commands, &named);
    fullBarrier(vk, commands);
    record(commands);
    fullBarrier(vk, commands);
    if (label != nullptr) vk.vkCmdEndDebugUtilsLabelEXT(commands);
    check(vk.vkEndCommandBuffer(commands), ownWork);
}

void DeviceReader::runOnce(const std::function<void(VkCommandBuffer)>& record) const {
    VkCommandPool pool = VK_NULL_HANDLE;
    const VkCommandPoolCreateInfo poolInfo{structureType<VkCommandPoolCreateInfo>, nullptr, 0, queue.family};
    check(vk.vkCreateCommandPool(device, &poolInfo, nullptr, &pool), ownWork);
    const std::unique_ptr<VkCommandPool, std::function<void(VkCommandPool*)>> atEnd(
        &pool, [&](VkCommandPool* made) { vk.vkDestroyCommandPool(device, *made, nullptr); });
    VkCommandBuffer commands = allocateCommands(pool);
    recordInto(commands, record);
    const VkSubmitInfo submit{structureType<VkSubmitInfo>, nullptr, 0, nullptr, nullptr, 1, &commands};
    check(vk.vkQueueSubmit(queue.handle, 1, &submit, VK_NULL_HANDLE), ownWork);
    check(vk.vkQueueWaitIdle(queue.handle), ownWork);
}

}  // namespace bda
