// Writes the layouts and contents of the resources into a snapshot.
#include <set>

#include "common/checks/checks.hpp"
#include "common/snapshot/resource_state.hpp"
#include "common/vulkan/texel_blocks.hpp"

namespace bda::snapshot {
namespace {

bool holdsNothing(fb::Standing standing) {
    return standing == fb::Standing::Discarded || standing == fb::Standing::Overwritten;
}

bool isTransient(const Contents::Resource& image) {
    return (image.image->info().usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) != 0;
}

}  // namespace

std::vector<const Contents::Resource*> ResourceState::images() {
    std::vector<const Contents::Resource*> all;
    for (const Contents::Resource* resource : contents_.resourcesBoundTo(ObjectId::Null)) {
        if (resource->image && graph_.isUsable(resource->id)) all.push_back(resource);
    }
    std::ranges::stable_partition(all, [&](const Contents::Resource* image) {
        return !image->linear && !contents_.memory.isClaimed(image->place, image->id);
    });
    return all;
}

std::vector<ImageSource> ResourceState::partsToSave(const Contents::Resource& image,
                                                    const ContentSource& source) const {
    for (const auto& [id, swapchain] : swapchains_) {
        const auto index = static_cast<uint32_t>(
            std::ranges::find(swapchain.images, handleFor<VkImage>(image.id)) - swapchain.images.begin());
        const bool presented = index < swapchain.images.size() && !swapchain.acquired.contains(index);
        if (presented && (!swapchain.keepsPictures || !source.readsPresentedImages())) return {};
    }
    std::vector<ImageSource> parts;
    for (const auto& [part, standing] : contents_.partsOf(image)) {
        if (!holdsNothing(standing)) parts.push_back(part);
    }
    return parts;
}

std::string ResourceState::obstacle(ContentSource& source) {
    for (const Contents::Resource* image : images()) {
        if (!isTransient(*image) && !partsToSave(*image, source).empty() &&
            !source.canRead(graph_.deviceOf(image->id), image->image->info()))
            return fmt::format("image {} is of a kind that cannot be read", raw(image->id));
    }
    return {};
}

void ResourceState::writeLayouts(InitialState& out) {
    std::map<ObjectId, std::vector<const Contents::Resource*>> byDevice;
    for (const Contents::Resource* image : images()) {
        if (!image->image->parts().empty()) byDevice[graph_.deviceOf(image->id)].push_back(image);
    }
    for (const auto& device : byDevice) {
        out.unit(ObjectId::Null);
        out.run(device.first, [&](VkCommandBuffer commands) {
            for (const Contents::Resource* image : device.second) {
                std::vector<VkImageMemoryBarrier> barriers;
                for (const auto& [part, standing] : image->image->parts()) {
                    // Aspects that share a layout get it once.
                    if (!barriers.empty() &&
                        std::ranges::equal(bytesOf(barriers.back().subresourceRange), bytesOf(part.range())))
                        continue;
                    barriers.push_back({structureType<VkImageMemoryBarrier>, nullptr, 0, 0,
                                        VK_IMAGE_LAYOUT_UNDEFINED, part.layout, VK_QUEUE_FAMILY_IGNORED,
                                        VK_QUEUE_FAMILY_IGNORED, part.image, part.range()});
                }
                out.unit(image->id);
                out.call(args::vkCmdPipelineBarrier{
                    .commandBuffer = commands,
                    .srcStageMask = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                    .dstStageMask = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                    .imageMemoryBarrierCount = static_cast<uint32_t>(barriers.size()),
                    .pImageMemoryBarriers = barriers.data()});
            }
        });
    }
}

void ResourceState::writeMemory(InitialState& out, ContentSource& source, const Allocation& allocation) {
    const ObjectId id = allocation.facts.id;
    const Range all{0, allocation.facts.size};
    // The host may have written bytes for a resource that is yet to come.
    RangeSet ranges = allocation.hostSees ? RangeSet(all) : RangeSet();
    RangeSet& soiled = soiled_[id];
    for (const Contents::Resource* resource : contents_.resourcesBoundTo(id)) {
        if (!resource->linear) ranges.remove(resource->place.bytes);
        if (resource->image) soiled.add(resource->place.bytes);
    }
    for (const fb::Piece& piece : contents_.memory.piecesOf(id, RangeSet(all))) ranges.add(rangeOf(piece));
    out.unit(id, fb::Part::Contents);
    source.readMemory(allocation.facts, ranges.without(leftOut_[id]), soiled,
                      [&](uint64_t offset, Bytes bytes) { out.memory(id, offset, bytes, soiled); });
}

void ResourceState::writeTexels(InitialState& out, ContentSource& source, const ImageSource& part) const {
    const VkExtent3D block = texelBlockOf(part.format, part.aspect).extent;
    ImageSource piece = part;
    piece.digests = false;
    piece.extent = {part.extent.width, std::min(block.height, part.extent.height),
                    std::min(block.depth, part.extent.depth)};
    const uint64_t rows =
        std::max<uint64_t>(4 * ContentSource::longestRead / std::max<uint64_t>(piece.size(), 1), 1) *
        block.height;
    const uint64_t slices =
        std::max<uint64_t>(rows / alignUp(part.extent.height, block.height), 1) * block.depth;
    forEachPiece({0, part.extent.depth}, slices, [&](Range depth) {
        forEachPiece({0, part.extent.height}, rows, [&](Range height) {
            piece.offset = {0, static_cast<int32_t>(height.begin), static_cast<int32_t>(depth.begin)};
            piece.extent = {part.extent.width, static_cast<uint32_t>(height.size()),
                            static_cast<uint32_t>(depth.size())};
            const std::vector<uint8_t> texels = source.readImage(graph_.deviceOf(idIn(part.image)), piece);
            if (texels.empty()) return;
            out.event([&](auto& builder) {
                return fb::CreateTexelsDirect(builder, raw(part.image), part.layout, part.aspect,
                                              part.layoutAspects, part.level, part.layer, height.begin,
                                              height.size(), depth.begin, depth.size(), &texels);
            });
        });
    });
}

void ResourceState::write(InitialState& out, ContentSource& source) {
    writeLayouts(out);
    for (const auto& [id, allocation] : allocations_) writeMemory(out, source, allocation);
    leftOut_.clear();
    soiled_.clear();
    for (const Contents::Resource* image : images()) {
        for (const ImageSource& part : partsToSave(*image, source)) {
            out.unit(image->id, fb::Part::Contents);
            if (!isTransient(*image)) {
                writeTexels(out, source, part);
                continue;
            }
            const std::string text = fmt::format(
                "the range may use what was stored in image {}, which is transient and starts as zeroes",
                raw(image->id));
            out.event(
                [&](auto& builder) { return fb::CreateNoteDirect(builder, fb::NoteKind::Loss, text.c_str()); });
            break;
        }
    }
    for (const auto& [id, swapchain] : swapchains_) {
        if (!swapchain.keepsPictures || source.readsPresentedImages()) continue;
        out.unit(id, fb::Part::Contents);
        out.event([](auto& builder) {
            return fb::CreateNoteDirect(builder, fb::NoteKind::Information,
                                        "the images that were presented before the range start as black");
        });
    }
}

}  // namespace bda::snapshot
