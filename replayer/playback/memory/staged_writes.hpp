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
        if (!device_.scheduler.drain()) failDamaged("it restores memory while work waits for the host");
        const OwnBuffer source(device_, bytes_.size(),
                               VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT,
                               HostAccess::Needed);
        copyBytes(source.block().data(), std::exchange(bytes_, {}).bytes());
        source.block().flush();
        target_->copyFrom(source.block(), std::exchange(regions_, {}));
    }

private:
    Device& device_;
    const Block* target_ = nullptr;
    std::vector<VkBufferCopy> regions_;
    ByteWriter bytes_;
};

}  // namespace bda::replay
