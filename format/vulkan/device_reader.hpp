// Work of a tool's own on a program's device: one-off commands, and reading buffers and images back.
#pragma once

#include <functional>
#include <vector>

#include "format/schema/chain.hpp"

namespace bda {

/// Throws the Failure that fits an error from the driver.
void check(VkResult result, std::string_view what);

/// Makes all earlier writes visible to all later commands, and to the host.
void fullBarrier(const DispatchTable& vk, VkCommandBuffer commands);

struct Queue {
    VkQueue handle = VK_NULL_HANDLE;
    uint32_t family = 0;
};

/// One level of one layer of a colour image.
struct ImageSource {
    VkImage image = VK_NULL_HANDLE;
    VkImageLayout layout{};
    VkFormat format{};
    VkExtent3D extent{};  // of that level
    uint32_t level = 0;
    uint32_t layer = 0;
};

/// Each method runs after all earlier work of the queue, and waits. Nothing else may use the queue meanwhile.
struct DeviceReader {
    void runOnce(const std::function<void(VkCommandBuffer)>& record) const;

    /// Both need TRANSFER_SRC usage. Texels come in rows without padding.
    [[nodiscard]] std::vector<uint8_t> read(VkBuffer buffer, uint64_t size) const;
    [[nodiscard]] std::vector<uint8_t> read(const ImageSource& source) const;

    /// Fills memory with zeroes. False if no buffer can be bound to it.
    [[nodiscard]] bool clear(VkDeviceMemory target, uint32_t type, uint64_t size) const;

    const DispatchTable& vk;
    VkDevice device;
    const VkPhysicalDeviceMemoryProperties& memory;
    Queue queue;
};

}  // namespace bda
