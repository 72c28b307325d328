// Writes the layouts and contents of the resources into a snapshot. It writes all that may matter, also where
// aliases share memory, and the pruner keeps what the range shows to be valid.
#include "common/checks/checks.hpp"
#include "common/readback/multisampled.hpp"
#include "common/snapshot/ownership.hpp"
#include "common/snapshot/resource_state.hpp"
#include "common/snapshot/texels_event.hpp"

namespace bda::snapshot {
namespace {

bool isTransient(const Contents::Resource& image) {
    return (image.image->info().usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) != 0;
}

/// Whether a pass has stored all of it, or a command has written to it since. A shader may have, in any case.
bool isKnownToHoldTexels(const std::pair<ImageSource, fb::Standing>& part) {
    return part.second != fb::Standing::Discarded && part.second != fb::Standing::Overwritten;
}

/// In pieces of some megabytes.
void readTexels(InitialState& out, TransferBatch& batch, const ImageSource& region, const ImageSource& real) {
    const VkExtent3D block = texelBlockOf(region.format, region.aspect).extent;
    const VkExtent3D all = region.extent;
    ImageSource piece = region;
    piece.extent = {all.width, std::min(block.height, all.height), std::min(block.depth, all.depth)};
    const uint64_t rows =
        std::max<uint64_t>(4 * ContentSource::longestRead / std::max<uint64_t>(piece.size(), 1), 1) *
        block.height;
    const uint64_t slices = std::max<uint64_t>(rows / alignUp(all.height, block.height), 1) * block.depth;
    forEachPiece({0, all.depth}, slices, [&](Range depth) {
        forEachPiece({0, all.height}, rows, [&](Range height) {
            piece.offset = {region.offset.x, region.offset.y + static_cast<int32_t>(height.begin),
                            region.offset.z + static_cast<int32_t>(depth.begin)};
            piece.extent = {all.width, static_cast<uint32_t>(height.size()),
                            static_cast<uint32_t>(depth.size())};
            ImageSource read = piece;
            std::tie(read.image, read.layout) = std::pair(real.image, real.layout);
            batch.read(read, [&out, piece](Bytes texels) {
                out.unit(idIn(piece.image), fb::Part::Contents);
                out.records(texelsEvent(piece, texels).bytes());
            });
        });
    });
}

}  // namespace

std::vector<const Contents::Resource*> ResourceState::images(ObjectId device) {
    std::vector<const Contents::Resource*> all;
    for (const Contents::Resource* resource : contents_.resourcesBoundTo(ObjectId::Null)) {
        if (resource->image && graph_.isUsable(resource->id) && graph_.deviceOf(resource->id) == device)
            all.push_back(resource);
    }
    return all;
}

bool ResourceState::precedesMemory(const Contents::Resource& image) const {
    return image.linear || !contents_.memory.isClaimed(image.place, image.id);
}

bool ResourceState::isPresented(ObjectId image) const {
    return std::ranges::any_of(swapchains_, [&](const auto& entry) {
        const Swapchain& swapchain = entry.second;
        const auto found = std::ranges::find(swapchain.images, handleFor<VkImage>(image));
        return found != swapchain.images.end() &&
               !swapchain.acquired.contains(static_cast<uint32_t>(found - swapchain.images.begin()));
    });
}

std::string ResourceState::obstacle(ContentSource& source, ObjectId device) {
    for (const Contents::Resource* image : images(device)) {
        if (!isTransient(*image) && !isPresented(image->id) &&
            std::ranges::any_of(contents_.partsOf(*image), isKnownToHoldTexels) &&
            !source.canRead(device, image->image->info()))
            return fmt::format("image {} is of a kind that cannot be read", raw(image->id));
    }
    return {};
}

void ResourceState::writeLayouts(InitialState& out, ObjectId device, bool beforeMemory) {
    std::vector<const Contents::Resource*> chosen = images(device);
    std::erase_if(chosen, [&](const auto* image) {
        return precedesMemory(*image) != beforeMemory || image->image->parts().empty();
    });
    if (chosen.empty()) return;
    out.unit(ObjectId::Null);
    out.run(device, [&](VkCommandBuffer commands) {
        for (const Contents::Resource* image : chosen) {
            std::vector<VkImageMemoryBarrier> barriers;
            for (const ImageSource& part : image->image->layouts())
                barriers.push_back(
                    layoutBarrier(part.image, part.range(), VK_IMAGE_LAYOUT_UNDEFINED, part.layout));
            if (beforeMemory) soil(image->place);
            out.unit(image->id, beforeMemory ? fb::Part::Object : fb::Part::Layout);
            out.call(
                args::vkCmdPipelineBarrier{.commandBuffer = commands,
                                           .srcStageMask = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                           .dstStageMask = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                           .imageMemoryBarrierCount = static_cast<uint32_t>(barriers.size()),
                                           .pImageMemoryBarriers = barriers.data()});
        }
    });
}

void ResourceState::writeMemory(InitialState& out, ContentSource& source, const Allocation& allocation) {
    const ObjectId id = allocation.facts.id;
    const RangeSet all({0, allocation.facts.size});
    // The host may have written bytes for a resource that is yet to come.
    RangeSet ranges = allocation.hostSees ? all : RangeSet();
    for (const Contents::Resource* resource : contents_.resourcesBoundTo(id)) {
        if (precedesMemory(*resource) || resource->image->parts().empty()) continue;
        ranges.remove(resource->place.bytes);
        // A shader may have filled a buffer there, whose bytes a later one can read. The range decides.
        ranges.add(contents_.memory.linearUntilAfter(resource->place, resource->boundAt));
    }
    for (const fb::Piece& piece : contents_.memory.piecesOf(id, all)) ranges.add(rangeOf(piece));
    const RangeSet& soiled = soiled_[id];
    out.unit(id, fb::Part::Contents);
    source.readMemory(allocation.facts, ranges.without(leftOut_[id]), soiled,
                      [&](uint64_t offset, Bytes bytes) { out.memory(id, offset, bytes, soiled); });
}

void ResourceState::writeTexels(InitialState& out, ContentSource& source, TransferBatch& batch,
                                const Contents::Resource& image) {
    const ObjectId device = graph_.deviceOf(image.id);
    const auto parts = contents_.partsOf(image);
    if (!source.canRead(device, image.image->info())) {
        if (std::ranges::none_of(parts, isKnownToHoldTexels)) return;
        const std::string text =
            fmt::format("the range may use what was stored in image {}, which {} and starts as zeroes",
                        raw(image.id), isTransient(image) ? "is transient" : "cannot be read");
        out.unit(image.id, fb::Part::Contents);
        return out.event(
            [&](auto& builder) { return fb::CreateNoteDirect(builder, fb::NoteKind::Loss, text.c_str()); });
    }
    for (auto [part, standing] : parts) {
        part.digests = false;
        if (standing == fb::Standing::Overwritten ||
            (isPresented(image.id) && source.readsWhenAcquired(device, part)))
            continue;
        if (part.samples != 1 && part.aspect == VK_IMAGE_ASPECT_COLOR_BIT) {
            part.bitsFormat = bitsFormatOf(part.format);
            if (!source.canRead(device, samplesImageInfo(part))) part.bitsFormat = VK_FORMAT_UNDEFINED;
        }
        const ImageSource real{source.realOf(part.image), source.layoutFor(device, part.layout)};
        if (real.image == VK_NULL_HANDLE) return;
        for (const ImageSource& region :
             sparse_.residentRegions(source, graph_, part, image.image->info().flags))
            readTexels(out, batch, region, real);
    }
}

void ResourceState::writeImages(InitialState& out, ContentSource& source, ObjectId device) {
    const std::vector<const Contents::Resource*> all = images(device);
    Ownership ownership(device_, out, device);
    for (const Contents::Resource* image : all) {
        if (!isPresented(image->id))
            ownership.add(*image, precedesMemory(*image) ? fb::Part::Object : fb::Part::Layout);
    }
    for (const auto& [id, releases] : device_.releases) {
        if (device_.buffers.contains(id) && graph_.isUsable(id) && graph_.deviceOf(id) == device)
            ownership.addBuffer(id);
    }
    if (const std::optional<DeviceReader> reader = source.readerOn(device)) {
        ownership.fetch(source);
        TransferBatch batch(*reader);
        for (const Contents::Resource* image : all) writeTexels(out, source, batch, *image);
        batch.finish();
        ownership.handBack(source);
    }
    ownership.write(out);
}

void ResourceState::write(InitialState& out, ContentSource& source, ObjectId device) {
    writeLayouts(out, device, true);
    for (const auto& [id, allocation] : allocations_) {
        if (allocation.facts.device == device) writeMemory(out, source, allocation);
    }
    writeLayouts(out, device, false);
    writeImages(out, source, device);
}

}  // namespace bda::snapshot
