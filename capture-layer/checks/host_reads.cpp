// The checks of what the host copies out of an image. They hash the program's own copy, so that they need no
// work of the device, which may be busy with other images.
#include "capture-layer/checks/checker.hpp"
#include "common/checks/check_events.hpp"
#include "common/vulkan/texel_blocks.hpp"

namespace bda::capture {

namespace {

/// The rows that a region has of one layer, at their offsets in all texels of that part without padding.
class CopiedRows {
public:
    /// `layer` counts from the region's first.
    CopiedRows(const ImageSource& part, const VkImageToMemoryCopyEXT& region, uint32_t layer)
        : padsDepth_(
              part.aspect == VK_IMAGE_ASPECT_DEPTH_BIT &&
              (part.format == VK_FORMAT_X8_D24_UNORM_PACK32 || part.format == VK_FORMAT_D24_UNORM_S8_UINT)) {
        const TexelBlock block = texelBlockOf(part.format, part.aspect);
        const TexelRows whole(block, part.extent, 0, 0, 1);
        const TexelRows copied(block, region.imageExtent, region.memoryRowLength, region.memoryImageHeight, 1);
        const auto [x, y, z] = region.imageOffset;
        const uint64_t corner = x / block.extent.width * uint64_t{block.size} +
                                y / block.extent.height * whole.pitch +
                                z / block.extent.depth * whole.slicePitch;
        rowSize_ = copied.size;
        for (uint64_t row = 0; rowSize_ != 0 && row < copied.count; ++row) {
            const uint64_t at =
                corner + row / copied.perSlice * whole.slicePitch + row % copied.perSlice * whole.pitch;
            rows_.push_back({at, static_cast<const uint8_t*>(region.pHostPointer) +
                                     copied.offsetOf(layer * copied.count + row)});
            covered.add({at, at + rowSize_});
        }
    }

    /// What the region lacks is zeroes.
    Bytes fetch(Range range, std::vector<uint8_t>& storage) const {
        storage.assign(range.size(), 0);
        auto next =
            std::ranges::upper_bound(rows_, range.begin, {}, [&](const Row& row) { return row.at + rowSize_; });
        for (; next != rows_.end() && next->at < range.end; ++next) {
            const Range part = range.clippedTo({next->at, next->at + rowSize_});
            std::memcpy(&storage[part.begin - range.begin], next->bytes + (part.begin - next->at), part.size());
        }
        for (uint64_t at = range.begin | 3; padsDepth_ && at < range.end; at += 4)
            storage[at - range.begin] = 0;
        return storage;
    }

    RangeSet covered;

private:
    struct Row {
        uint64_t at;
        const uint8_t* bytes;
    };

    /// The byte above 24 bits of depth is undefined.
    bool padsDepth_;
    uint64_t rowSize_ = 0;
    std::vector<Row> rows_;
};

}  // namespace

void Checker::checkHostRead(const VkCopyImageToMemoryInfoEXT& info) {
    std::unique_lock lock(contents_.mutex);
    const Contents::Resource* image = contents_.find(info.srcImage);
    if (image == nullptr) return;
    const ObjectId id = image->id;
    const auto parts = contents_.partsOf(*image);
    lock.unlock();
    for (const VkImageToMemoryCopyEXT& region : std::span(info.pRegions, info.regionCount)) {
        const VkImageSubresourceLayers& layers = region.imageSubresource;
        for (const auto& [part, standing] : parts) {
            if (part.aspect != layers.aspectMask || part.level != layers.mipLevel ||
                part.layer < layers.baseArrayLayer || part.layer - layers.baseArrayLayer >= layers.layerCount)
                continue;
            if (!isHashed(standing)) {
                write(leftOutEvent(id, part.size(), standing));
            } else if ((info.flags & VK_HOST_IMAGE_COPY_MEMCPY_EXT) != 0) {
                // The program has got the driver's own layout, which no other driver could be compared with.
                const std::scoped_lock turn(lockstep_.turn);
                lockstep_.isIdle() ? checkPart(fb::CheckKind::AfterWork, id, part, standing)
                                   : write(leftOutEvent(id, part.size(), fb::Standing::Busy));
            } else {
                const CopiedRows rows(part, region, part.layer - layers.baseArrayLayer);
                CheckedBytes checked{fb::CheckKind::AfterWork, id, part.size()};
                for (const Range& range : rows.covered)
                    checked.pieces.emplace_back(range.begin, range.size(), standing);
                write(checkEvent(checked, std::bind_front(&CopiedRows::fetch, &rows), part));
            }
        }
    }
}

}  // namespace bda::capture
