// Records the commands that put a fill pattern into images and into the memory behind them.
#pragma once

#include "common/readback/staging_buffer.hpp"
#include "replayer/playback/memory/resource_state.hpp"

namespace bda::replay {

/// A command buffer outside a render pass.
struct PaintTarget {
    Device& device;
    VkCommandBuffer commands;
    uint32_t family;
    bool hasGraphics;
    /// What must live as long as the commands can run.
    std::vector<std::shared_ptr<void>>& temporaries;
};

struct PaintedParts {
    /// All of these aspects change their layout.
    VkImageSubresourceRange range{};
    VkImageLayout before{};
    VkImageLayout after{};
    /// The aspects of `range` that get the pattern.
    VkImageAspectFlags aspects = ~0U;
    /// Depth, stencil and multisampled images can only be filled whole.
    std::optional<VkRect2D> area;
};

class PatternPainter {
public:
    explicit PatternPainter(uint8_t pattern) : pattern_(pattern) {}

    /// An image that is not `writable`, for lack of TRANSFER_DST usage, only changes its layout.
    void paint(const PaintTarget& target, const Object& image, bool writable, const PaintedParts& parts);
    /// Fills the memory that the image had at capture, if it was moved away, for the buffers that alias it.
    void paintBehind(const PaintTarget& target, const ResourceState& image) const;
    /// Fills the bytes immediately. `bytes` are offsets in the allocation.
    void paint(ReplayMemory& memory, const RangeSet& bytes) const;

    [[nodiscard]] VkClearColorValue colorFor(VkFormat format) const;
    [[nodiscard]] VkClearDepthStencilValue depthAndStencil() const;

private:
    struct Source {
        std::weak_ptr<StagingBuffer> buffer;
        uint64_t size = 0;
    };

    void copyTo(const PaintTarget& target, VkImage image, const ImageShape& shape, const PaintedParts& parts);
    VkBuffer sourceOf(const PaintTarget& target, uint64_t size);

    uint8_t pattern_;
    std::map<std::pair<VkDevice, uint32_t>, Source> sources_;  // by queue family
};

}  // namespace bda::replay
