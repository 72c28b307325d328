// One allocation on the replay device, mapped for as long as it lives if the host can see it.
#pragma once

#include "replayer/playback/device/device.hpp"
#include "replayer/playback/device/memory_types.hpp"

namespace bda::replay {

class Block {
public:
    Block(Device& device, const VkMemoryAllocateInfo& info, std::string_view what);
    Block(Device& device, const BlockPlan& plan, std::string_view what);

    [[nodiscard]] VkDeviceMemory handle() const { return memory_.handle; }
    [[nodiscard]] uint64_t size() const { return size_; }
    [[nodiscard]] uint32_t type() const { return type_; }
    [[nodiscard]] bool isCoherent() const { return data_ != nullptr && coherent_; }
    [[nodiscard]] bool isCached() const { return cached_; }
    /// The CPU reads uncached memory at only some hundreds of MB/s, so larger reads use a device copy.
    static constexpr uint64_t mostUncachedBytes = 64 << 10;
    /// Null if the host cannot see it.
    [[nodiscard]] uint8_t* data() const { return data_; }

    /// After host writes, and before host reads and partial writes. Both do nothing on coherent memory.
    void flush(Range range = {0, UINT64_MAX}) const;
    void invalidate(Range range = {0, UINT64_MAX}) const;

    /// The device must be done with those bytes.
    void read(uint64_t offset, MutableBytes bytes) const;
    /// Fills it with zeroes, if that can be done.
    void clear() const;
    /// A transfer buffer over the first `size` bytes. Nothing if no buffer can be bound to this memory.
    [[nodiscard]] std::optional<OwnedBuffer> bufferOver(uint64_t size) const;
    /// Copies through the host or else through the device. The device must be done with both ranges.
    void copyFrom(const Block& source, std::span<const VkBufferCopy> regions) const;

private:
    /// False if no buffer can be bound to one of the two blocks.
    [[nodiscard]] bool copyOnDevice(const Block& source, std::span<const VkBufferCopy> regions) const;
    void allocate(const VkMemoryAllocateInfo& info, std::string_view what);
    [[nodiscard]] VkMappedMemoryRange atomsOf(Range range) const;

    Device& device_;
    OwnedMemory memory_;
    uint64_t size_;
    uint32_t type_;
    VkExternalMemoryHandleTypeFlags importedAs_ = 0;
    uint8_t* data_ = nullptr;
    bool coherent_ = true;
    bool cached_ = false;
};

/// A buffer of the replayer's own, with its memory.
class OwnBuffer {
public:
    OwnBuffer(Device& device, uint64_t size, VkBufferUsageFlags usage, HostAccess access);

    [[nodiscard]] VkBuffer handle() const { return buffer_.handle; }
    [[nodiscard]] const Block& block() const { return *block_; }
    /// Needs VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT.
    [[nodiscard]] VkDeviceAddress address() const { return address_; }

private:
    void place(Device& device, uint64_t size, VkBufferUsageFlags usage, HostAccess access);

    std::unique_ptr<Block> block_;
    OwnedBuffer buffer_;
    VkDeviceAddress address_ = 0;
};

VkDeviceAddress addressOf(const Device& device, VkBuffer buffer);

}  // namespace bda::replay
