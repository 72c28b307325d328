// Work of a tool's own on a program's device: one-off commands, and reading buffers and images back.
#pragma once

#include <functional>
#include <vector>

#include "common/base/range_set.hpp"
#include "format/schema/chain.hpp"

namespace bda {

inline constexpr std::string_view ownWork = "work of bdacap's own";

/// Throws the Failure that fits an error from the driver.
void check(VkResult result, std::string_view what);

/// Makes all earlier writes visible to all later commands, and to the host.
void fullBarrier(const DispatchTable& vk, VkCommandBuffer commands);
/// The same for parts of an image, which also change their layout.
void changeLayout(const DispatchTable& vk, VkCommandBuffer commands, VkImage image,
                  VkImageSubresourceRange part, VkImageLayout from, VkImageLayout to);

inline VkImageMemoryBarrier layoutBarrier(VkImage image, VkImageSubresourceRange part, VkImageLayout from,
                                          VkImageLayout to) {
    return {structureType<VkImageMemoryBarrier>,
            nullptr,
            VK_ACCESS_MEMORY_WRITE_BIT,
            VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT,
            from,
            to,
            VK_QUEUE_FAMILY_IGNORED,
            VK_QUEUE_FAMILY_IGNORED,
            image,
            part};
}

struct Queue {
    VkQueue handle = VK_NULL_HANDLE;
    uint32_t family = 0;
};

struct ImageShape {
    static ImageShape of(const VkImageCreateInfo& info) {
        return {info.format, info.extent, info.mipLevels, info.arrayLayers, info.samples};
    }

    VkFormat format{};
    VkExtent3D extent{};
    uint32_t levels = 1;
    uint32_t layers = 1;
    uint32_t samples = 1;
};

/// One aspect of one level of one layer of an image.
struct ImageSource {
    VkImage image = VK_NULL_HANDLE;
    VkImageLayout layout{};
    VkFormat format{};
    VkExtent3D extent{};  // of that level and aspect
    uint32_t level = 0;
    uint32_t layer = 0;
    VkImageAspectFlags aspect = VK_IMAGE_ASPECT_COLOR_BIT;
    /// Those whose layout changes together with it.
    VkImageAspectFlags layoutAspects = VK_IMAGE_ASPECT_COLOR_BIT;
    uint32_t samples = 1;
    /// With the extent, the region that is meant.
    VkOffset3D offset{};
    /// Whether the samples of each pixel are folded into one word. Otherwise each component of each is a word.
    bool digests = true;
    /// A shader converts the samples that it reads or writes. If this integer format is given, they are copied
    /// through an image of it, which keeps each bit.
    VkFormat bitsFormat = VK_FORMAT_UNDEFINED;

    [[nodiscard]] uint32_t componentsOfSample() const { return aspect == VK_IMAGE_ASPECT_COLOR_BIT ? 4 : 1; }
    [[nodiscard]] VkImageSubresourceRange range() const { return {layoutAspects, level, 1, layer, 1}; }
    /// Of what reading it gives.
    [[nodiscard]] uint64_t size() const;
};

/// Each method runs after all earlier work of the queue, and waits. Nothing else may use the queue meanwhile.
struct DeviceReader {
    [[nodiscard]] VkCommandBuffer allocateCommands(VkCommandPool pool) const;
    /// Begins and ends `commands`, with a full barrier and the label around what is recorded.
    void recordInto(VkCommandBuffer commands, const std::function<void(VkCommandBuffer)>& record) const;
    void runOnce(const std::function<void(VkCommandBuffer)>& record) const;

    /// Needs TRANSFER_SRC usage.
    [[nodiscard]] std::vector<uint8_t> read(VkBuffer buffer, Range bytes) const;
    /// Needs addOwnUsage(). Texels are in rows without padding.
    [[nodiscard]] std::vector<uint8_t> read(const ImageSource& source) const;

    /// Clears a colour image with TRANSFER_DST usage, whose layout is undefined.
    void clear(VkImage image) const;
    /// Fills memory with zeroes. False if no buffer can be bound to it.
    [[nodiscard]] bool clear(VkDeviceMemory target, uint32_t type, uint64_t size) const;

    const DispatchTable& vk;
    VkDevice device;
    const VkPhysicalDeviceMemoryProperties& memory;
    Queue queue;
    /// If it is given, the commands lie in a debug label of this name, which needs VK_EXT_debug_utils.
    const char* label = nullptr;
};

}  // namespace bda
