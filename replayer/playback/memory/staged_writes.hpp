// Writes to memory that the host cannot see, which only a snapshot makes. They are gathered for one copy.
#pragma once

#include "replayer/playback/device/block.hpp"

namespace bda::replay {

class StagedWrites {
public:
    explicit StagedWrites(Device& device) : device_(device) {}

    void add(const Block& block, uint64_t offset, Bytes bytes) {
        const uint64_t end = regions_.empty() ? 0 : regions_.back().dstOffset + regions_.back().size;
        if (&block != target_ || offset < end) send();
        target_ = &block;
        regions_.push_back({bytes_.size(), offset, bytes.size()});
        bytes_.append(bytes);
    }

    void send() {
        if (regions_.empty()) return;
        TransferBatch* batch = device_.uploads();
        if (batch == nullptr) failDamaged("it restores memory while work waits for the host");
        std::optional<OwnedBuffer> over = target_->bufferOver(regions_.back().dstOffset + regions_.back().size);
        if (!over)
            fail(ExitCode::Unsupported,
                 "cannot write memory that takes no buffer, and that the host cannot see");
        batch->upload(std::exchange(bytes_, {}).bytes(),
                      [&vk = device_.vk, target = std::make_shared<OwnedBuffer>(std::move(*over)),
                       regions = std::exchange(regions_, {})](VkCommandBuffer commands, VkBuffer staging,
                                                              uint64_t offset) mutable {
                          for (VkBufferCopy& region : regions) region.srcOffset += offset;
                          vk.vkCmdCopyBuffer(commands, staging, target->handle,
                                             static_cast<uint32_t>(regions.size()), regions.data());
                          fullBarrier(vk, commands);
                      });
    }

private:
    Device& device_;
    const Block* target_ = nullptr;
    std::vector<VkBufferCopy> regions_;
    ByteWriter bytes_;
};

}  // namespace bda::replay
