#include "common/checks/contents.hpp"

namespace bda {

void Contents::add(ObjectId id, VkBuffer buffer, Resource resource) {
    resource.id = id;
    resource.handle = raw(buffer);
    byMemory_[{ObjectId::Null, id}] = &buffers_.try_emplace(buffer, std::move(resource)).first->second;
}

void Contents::add(ObjectId id, VkImage image, Resource resource) {
    resource.id = id;
    resource.handle = raw(image);
    byMemory_[{ObjectId::Null, id}] = &images_.try_emplace(image, std::move(resource)).first->second;
}

void Contents::bind(Resource& resource, ObjectId allocation, uint64_t offset, VkDeviceAddress address) {
    byMemory_.erase({resource.place.memory, resource.id});
    byMemory_[{allocation, resource.id}] = &resource;
    resource.place = {allocation, Range{0, resource.size}.shifted(offset)};
    resource.boundAt = memory.now();
    if (resource.linear) memory.addLinear(resource.place, resource.use);
    if (address != 0) addresses_.assign(Range{0, resource.size}.shifted(address), {address, resource.place});
}

std::vector<Contents::Resource*> Contents::resourcesBoundTo(ObjectId allocation) {
    std::vector<Resource*> found;
    for (auto next = byMemory_.lower_bound({allocation, ObjectId::Null});
         next != byMemory_.end() && (allocation == ObjectId::Null || next->first.first == allocation); ++next)
        found.push_back(next->second);
    return found;
}

void Contents::remove(Resource& resource) {
    byMemory_.erase({resource.place.memory, resource.id});
    if (resource.linear && resource.place.memory != ObjectId::Null)
        memory.removeLinear(resource.place, resource.use);
    resource.image ? images_.erase(std::bit_cast<VkImage>(resource.handle))
                   : buffers_.erase(std::bit_cast<VkBuffer>(resource.handle));
}

MemoryPlace Contents::placeOf(VkBuffer buffer) {
    const Resource* resource = find(buffer);
    return resource != nullptr ? resource->place : MemoryPlace();
}

MemoryPlace Contents::placeOf(VkDeviceAddress address) const {
    MemoryPlace found;
    addresses_.forEach({address, address + 1}, [&](Range, const auto& buffer) {
        found = buffer.second.part(address - buffer.first, VK_WHOLE_SIZE);
    });
    return found;
}

ImageContents* Contents::touch(VkImage handle) {
    Resource* resource = find(handle);
    if (resource == nullptr) return nullptr;
    const MemoryPlace& place = resource->place;
    if (resource->linear) {
        // Its texels may be any of these bytes, and on another driver others.
        if (!resource->laidOut) memory.write(place, fb::Standing::SameDriver);
    } else if (const auto before = place.bytes.empty() ? std::nullopt : memory.claim(place, resource->id)) {
        resource->image->inherit(*before);
    }
    return resource->image.get();
}

void Contents::transition(const Parts& parts, VkImageLayout layout, bool keepsTexels) {
    ImageContents* image = touch(parts.image);
    if (image == nullptr) return;
    if (!keepsTexels) image->giveUp(parts.range);
    image->transition(parts.range, layout);
}

void Contents::write(const Parts& parts, std::optional<VkExtent3D> area, fb::Standing standing) {
    if (ImageContents* image = touch(parts.image)) image->write(parts.range, area, standing);
}

void Contents::render(VkImageView view, const Attachment& attachment, const std::optional<Area>& covered) {
    const auto found = view != VK_NULL_HANDLE ? views.find(view) : views.end();
    ImageContents* image = found != views.end() ? touch(found->second.image) : nullptr;
    if (image == nullptr) return;
    // As an attachment, a view of depth or stencil stands for both.
    VkImageSubresourceRange range = found->second.range;
    const bool ofPlane = range.aspectMask >= VK_IMAGE_ASPECT_PLANE_0_BIT;
    range.aspectMask = attachment.aspects & (ofPlane ? range.aspectMask : ~0U);
    if (!covered) return transition({found->second.image, range}, attachment.finalLayout, attachment.loaded);
    const Area& area = *covered;
    // The layout changes in all parts of the view, and the texels only in those that the pass covers.
    const auto forEachCovered = [&](const auto& visit) {
        VkImageSubresourceRange part = range;
        part.levelCount = 1;
        part.layerCount = area.viewMask != 0 ? 1 : std::min(range.layerCount, area.layers);
        for (uint32_t left = std::max(area.viewMask, 1U); left != 0; left &= left - 1) {
            const auto layer = static_cast<uint32_t>(std::countr_zero(left));
            part.baseArrayLayer = range.baseArrayLayer + layer;
            if (layer < range.layerCount) visit(part);
        }
    };
    if (!attachment.loaded) forEachCovered([&](const auto& part) { image->giveUp(part); });
    if (attachment.finalLayout != VK_IMAGE_LAYOUT_UNDEFINED) image->transition(range, attachment.finalLayout);
    const VkExtent3D extent{area.extent.width, area.extent.height, 1};
    forEachCovered([&](const auto& part) {
        if (attachment.discarded) return image->discard(part, extent);
        image->write(part, attachment.cleared ? std::optional(extent) : std::nullopt);
    });
}

fb::Standing Contents::standingOf(const Parts& parts) {
    const Resource* resource = find(parts.image);
    return resource != nullptr ? resource->image->standingOf(parts.range) : fb::Standing::Exact;
}

std::vector<std::pair<ImageSource, fb::Standing>> Contents::partsOf(const Resource& image) const {
    auto parts = image.image->parts();
    fb::Standing best = image.obstacle;
    if (best == fb::Standing::Exact && image.linear) {
        for (const fb::Piece& piece : memory.piecesOf(image.place.memory, RangeSet(image.place.bytes)))
            best = std::max(best, std::min(piece.standing(), fb::Standing::Uncertain));
    } else if (best == fb::Standing::Exact && !memory.isClaimed(image.place, image.id)) {
        best = fb::Standing::Overwritten;
    } else if (best == fb::Standing::Exact && !image.place.bytes.empty() &&
               memory.wasLinear(image.place, image.boundAt)) {
        best = fb::Standing::SameDriver;
    }
    for (auto& [source, standing] : parts) standing = std::max(standing, best);
    return parts;
}

}  // namespace bda
