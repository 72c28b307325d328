// A copy of what one command builds acceleration structures from. Programs overwrite or free that afterwards,
// so the device makes the copy directly before the command, each time that it runs.
#pragma once

#include "common/readback/staging_buffer.hpp"
#include "format/schema/ids.hpp"

namespace bda::snapshot {

struct BuildInput {
    /// Which of the command's builds reads it.
    uint32_t build = 0;
    ObjectId buffer{};
    Range bytes;
    bool holdsInstances = false;
};

class BuildInputs {
public:
    /// Records the copies. The buffers have TRANSFER_SRC usage.
    BuildInputs(const DeviceReader& reader, VkCommandBuffer commands, std::vector<BuildInput> inputs,
                const std::function<VkBuffer(ObjectId)>& handleOf)
        : inputs_(std::move(inputs)) {
        uint64_t total = 0;
        for (const BuildInput& input : inputs_)
            offsets_.push_back(std::exchange(total, total + input.bytes.size()));
        if (total == 0) return;
        copy_.emplace(reader, total, VK_BUFFER_USAGE_TRANSFER_DST_BIT);
        fullBarrier(reader.vk, commands);
        for (size_t i = 0; i < inputs_.size(); ++i) {
            const VkBufferCopy region{inputs_[i].bytes.begin, offsets_[i], inputs_[i].bytes.size()};
            if (VkBuffer source = handleOf(inputs_[i].buffer))
                reader.vk.vkCmdCopyBuffer(commands, source, copy_->handle(), 1, &region);
        }
        fullBarrier(reader.vk, commands);
    }

    [[nodiscard]] const std::vector<BuildInput>& all() const { return inputs_; }
    /// Once the command has run.
    [[nodiscard]] Bytes read(size_t number) const {
        return copy_->read().subspan(offsets_[number], inputs_[number].bytes.size());
    }

private:
    std::vector<BuildInput> inputs_;
    std::vector<uint64_t> offsets_;
    std::optional<StagingBuffer> copy_;
};

/// What one run of that command has read.
class InputsOfRun {
public:
    explicit InputsOfRun(std::shared_ptr<BuildInputs> latest)
        : latest_(std::move(latest)), all_(latest_->all()) {}

    /// Before the command runs again.
    void setAside() {
        for (size_t i = 0; i < all_.size(); ++i) {
            const Bytes bytes = latest_->read(i);
            own_.emplace_back(bytes.begin(), bytes.end());
        }
        latest_.reset();
    }
    [[nodiscard]] const std::vector<BuildInput>& all() const { return all_; }
    [[nodiscard]] Bytes read(size_t number) const { return latest_ ? latest_->read(number) : own_[number]; }

private:
    std::shared_ptr<BuildInputs> latest_;
    std::vector<BuildInput> all_;
    std::vector<std::vector<uint8_t>> own_;
};

}  // namespace bda::snapshot
