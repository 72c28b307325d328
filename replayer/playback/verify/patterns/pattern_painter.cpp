#include "replayer/playback/verify/patterns/pattern_painter.hpp"

#include "common/vulkan/texel_blocks.hpp"
#include "replayer/playback/memory/image_parts.hpp"

namespace bda::replay {
namespace {

constexpr VkImageLayout paintingLayout = VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL;

}  // namespace

VkClearColorValue PatternPainter::colorFor(VkFormat format) const {
    const FormatInfo* info = findFormat(format);
    VkClearColorValue color{};
    if (info != nullptr && (info->numeric == Numeric::Uint || info->numeric == Numeric::Sint)) {
        std::ranges::fill(color.uint32, pattern_ & INT8_MAX);
    } else {
        std::ranges::fill(color.float32, static_cast<float>(pattern_) / UINT8_MAX);
    }
    return color;
}

/// The two ends of the range, so that a depth test fails for one of two opposite patterns.
VkClearDepthStencilValue PatternPainter::depthAndStencil() const {
    return {pattern_ > INT8_MAX ? 1.0F : 0.0F, pattern_};
}

void PatternPainter::paint(const PaintTarget& target, const Object& image, bool writable,
                           const PaintedParts& parts) {
    const DispatchTable& vk = target.device.vk;
    const ImageShape& shape = shapeOf(&image);
    const auto handle = std::bit_cast<VkImage>(image.handle);
    const VkImageAspectFlags first = aspectsOf(shape.format).front();
    const bool isDepthOrStencil = (first & (VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT)) != 0;
    const bool clears = isDepthOrStencil || shape.samples != 1;
    VkImageSubresourceRange filled = parts.range;
    filled.aspectMask &= parts.aspects;
    if (!writable || filled.aspectMask == 0 || (clears && !target.hasGraphics)) {
        if (parts.before != parts.after)
            changeLayout(vk, target.commands, handle, parts.range, parts.before, parts.after);
        return;
    }
    changeLayout(vk, target.commands, handle, parts.range, parts.before, paintingLayout);
    if (isDepthOrStencil) {
        const VkClearDepthStencilValue value = depthAndStencil();
        vk.vkCmdClearDepthStencilImage(target.commands, handle, paintingLayout, &value, 1, &filled);
    } else if (clears) {
        const VkClearColorValue value = colorFor(shape.format);
        vk.vkCmdClearColorImage(target.commands, handle, paintingLayout, &value, 1, &filled);
    } else {
        copyTo(target, handle, shape, parts);
    }
    changeLayout(vk, target.commands, handle, parts.range, paintingLayout, parts.after);
}

/// Unlike a clear, a copy works for compressed and planar formats, for an area, and on any queue.
void PatternPainter::copyTo(const PaintTarget& target, VkImage image, const ImageShape& shape,
                            const PaintedParts& parts) {
    const VkImageSubresourceRange& range = parts.range;
    std::vector<VkBufferImageCopy> regions;
    uint64_t longest = 0;
    for (const VkImageAspectFlags aspect : aspectsOf(shape.format)) {
        if ((range.aspectMask & (aspect | VK_IMAGE_ASPECT_COLOR_BIT)) == 0) continue;
        for (uint32_t level = range.baseMipLevel;
             level < std::min(shape.levels, 32U) && level - range.baseMipLevel < range.levelCount; ++level) {
            VkBufferImageCopy region{
                .imageSubresource = {aspect, level, range.baseArrayLayer, 1},
                .imageExtent = extentOfAspect(extentOfLevel(shape.extent, level), shape.format, aspect)};
            if (parts.area) {
                region.imageOffset = {parts.area->offset.x, parts.area->offset.y, 0};
                region.imageExtent = {parts.area->extent.width, parts.area->extent.height, 1};
            }
            const uint64_t size =
                TexelRows(texelBlockOf(shape.format, aspect), region.imageExtent, 0, 0, 1).span();
            longest = std::max(longest, size);
            for (uint32_t& layer = region.imageSubresource.baseArrayLayer;
                 size != 0 && layer < shape.layers && layer - range.baseArrayLayer < range.layerCount; ++layer)
                regions.push_back(region);
        }
    }
    if (regions.empty()) return;
    target.device.vk.vkCmdCopyBufferToImage(target.commands, sourceOf(target, longest), image, paintingLayout,
                                            static_cast<uint32_t>(regions.size()), regions.data());
}

VkBuffer PatternPainter::sourceOf(const PaintTarget& target, uint64_t size) {
    Source& source = sources_[{target.device.handle, target.family}];
    std::shared_ptr<StagingBuffer> buffer = source.buffer.lock();
    if (!buffer || source.size < size) {
        source.size = std::bit_ceil(size);
        source.buffer = buffer = std::make_shared<StagingBuffer>(target.device.reader(), source.size,
                                                                 VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
        buffer->write(std::vector(source.size, pattern_));
    }
    target.temporaries.push_back(buffer);
    return buffer->handle();
}

void PatternPainter::paintBehind(const PaintTarget& target, const ResourceState& image) const {
    if (image.memory == nullptr || !image.memory->isDisplaced(image.facts)) return;
    const Block& home = image.memory->homeBlock();
    const Range bytes =
        image.facts.bytes().shifted(image.memory->home(0).offset).clippedTo({0, home.size()}).narrowedTo(4);
    std::optional<OwnedBuffer> made = bytes.empty() ? std::nullopt : home.bufferOver(bytes.end);
    if (!made) return;
    const auto window = std::make_shared<OwnedBuffer>(std::move(*made));
    target.temporaries.push_back(window);
    const DispatchTable& vk = target.device.vk;
    fullBarrier(vk, target.commands);
    vk.vkCmdFillBuffer(target.commands, window->handle, bytes.begin, bytes.size(), pattern_ * 0x01010101U);
    fullBarrier(vk, target.commands);
}

void PatternPainter::paint(ReplayMemory& memory, const RangeSet& bytes) const {
    constexpr uint64_t longest = 1 << 20;
    const std::vector filling(std::min(longest, bytes.valueCount()), pattern_);
    for (const Range& range : bytes.within({0, memory.facts().size}))
        forEachPiece(range, longest,
                     [&](Range part) { memory.write(part.begin, Bytes(filling).first(part.size())); });
    memory.finishWrites();
}

}  // namespace bda::replay
