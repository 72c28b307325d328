// Buffers and images of a tool's own on a program's device.
#pragma once

#include "common/readback/device_reader.hpp"

namespace bda {

/// A buffer that the host can read and write.
class StagingBuffer {
public:
    StagingBuffer(const DeviceReader& reader, uint64_t size, VkBufferUsageFlags usage);

    [[nodiscard]] VkBuffer handle() const { return made_.buffer; }
    /// What the device has written, once that work has finished.
    [[nodiscard]] MutableBytes read() const;
    void write(Bytes bytes, uint64_t offset = 0) const;

private:
    friend class MemoryWindow;
    friend class StagingImage;

    struct Objects {
        explicit Objects(const DeviceReader& reader) : vk(reader.vk), device(reader.device) {}
        Objects(const Objects&) = delete;
        Objects& operator=(const Objects&) = delete;
        ~Objects();
        VkMemoryRequirements makeBuffer(uint64_t size, VkBufferUsageFlags usage);

        const DispatchTable& vk;
        VkDevice device;
        VkBuffer buffer = VK_NULL_HANDLE;
        VkImage image = VK_NULL_HANDLE;
        VkDeviceMemory memory = VK_NULL_HANDLE;
    };

    Objects made_;
    MutableBytes bytes_;
};

class StagingImage {
public:
    StagingImage(const DeviceReader& reader, const VkImageCreateInfo& info);
    [[nodiscard]] VkImage handle() const { return made_.image; }

private:
    StagingBuffer::Objects made_;
};

/// A buffer that lies over an allocation, which must not be dedicated.
class MemoryWindow {
public:
    MemoryWindow(const DeviceReader& reader, VkDeviceMemory memory, uint32_t type, uint64_t size,
                 VkBufferUsageFlags usage = VK_BUFFER_USAGE_TRANSFER_SRC_BIT |
                                            VK_BUFFER_USAGE_TRANSFER_DST_BIT);

    [[nodiscard]] VkBuffer handle() const { return made_.buffer; }
    /// It may lack a few bytes at the end, where no buffer fits. 0 if none can be bound to that type.
    [[nodiscard]] uint64_t size() const { return size_; }

private:
    StagingBuffer::Objects made_;
    uint64_t size_;
};

}  // namespace bda
