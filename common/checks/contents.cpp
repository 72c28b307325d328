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

MemoryPlace Contents::placeOf(const state::BufferRange& range) {
    if (range.buffer != VK_NULL_HANDLE) return placeOf(range.buffer).part(range.offset, range.size);
    MemoryPlace found;
    addresses_.forEach({range.offset, range.offset + 1}, [&](Range, const auto& buffer) {
        found = buffer.second.part(range.offset - buffer.first, range.size);
    });
    return found;
}

ImageContents* Contents::touch(VkImage handle) {
    Resource* resource = find(handle);
    if (resource == nullptr) return nullptr;
    resource->touched = true;
    const MemoryPlace& place = resource->place;
    if (resource->linear) {
        // Its texels may be any of these bytes, and on another driver others.
        if (!resource->laidOut) memory.write(place, fb::Standing::SameDriver);
    } else if (const auto before = place.bytes.empty() ? std::nullopt : memory.claim(place, resource->id)) {
        resource->image->inherit(*before);
    }
    return resource->image.get();
}

void Contents::write(const Parts& parts, std::optional<VkExtent3D> area, fb::Standing standing) {
    if (ImageContents* image = touch(parts.image)) image->write(parts.range, area, standing);
}

void Contents::applyToImage(const state::Access& access, const Parts& parts) {
    using enum state::Access::Kind;
    fb::Standing standing = fb::Standing::Exact;
    if (const auto* from = access.source<Parts>()) standing = standingOf(*from);
    if (const auto* from = access.source<state::BufferRange>()) standing = memory.standingOf(placeOf(*from));
    if (access.writes())
        return write(parts, access.kind == Write ? std::optional(parts.extent) : std::nullopt, standing);
    const auto* barrier = access.source<state::Barrier>();
    const bool changesLayout = barrier != nullptr && barrier->oldLayout != barrier->newLayout;
    ImageContents* image = changesLayout || access.kind == Discard ? touch(parts.image) : nullptr;
    if (image == nullptr) return;
    if (access.is(state::Use::Store)) return image->discard(parts.range, parts.extent);
    if (!changesLayout || barrier->oldLayout == VK_IMAGE_LAYOUT_UNDEFINED) image->giveUp(parts.range);
    if (changesLayout) image->transition(parts.range, barrier->newLayout);
}

void Contents::applyToBuffer(const state::Access& access, const MemoryPlace& place) {
    using state::Use;
    if (const auto* from = access.source<state::BufferRange>()) {
        memory.copy(placeOf(*from), place);
    } else if (const auto* texels = access.source<state::CopiedTexels>()) {
        if (!texels->rows) return;
        const TexelRows& rows = *texels->rows;
        const fb::Standing standing = standingOf(texels->image);
        if (rows.isPacked()) return memory.write(place, standing);
        for (uint64_t row = 0; row < rows.count && rows.offsetOf(row) < place.bytes.size(); ++row)
            memory.write(place.part(rows.offsetOf(row), rows.size), standing);
    } else if (const auto* results = access.source<state::QueryResults>()) {
        memory.write(place, results->repeatable ? fb::Standing::Exact : fb::Standing::QueryResults);
    } else if (access.is(Use::AccelerationStructure)) {
        // Under Direct3D 12 its declared size reaches to the end of the heap.
        memory.writeFront(place, fb::Standing::Structures);
    } else if (access.kind != state::Access::Kind::MayWrite) {
        memory.write(place, access.is(Use::Scratch) ? fb::Standing::Scratch : fb::Standing::Exact);
    } else if (access.is(Use::Scratch)) {
        memory.writeFront(place, fb::Standing::Scratch);
    }
}

void Contents::apply(const state::Access& access) {
    if (access.kind == state::Access::Kind::Read) return;
    if (const auto* parts = access.region<Parts>()) applyToImage(access, *parts);
    if (const auto* range = access.region<state::BufferRange>();
        range != nullptr && access.source<state::Barrier>() == nullptr)
        applyToBuffer(access, placeOf(*range));
}

bool Contents::follows(Command command) {
    return command == Command::vkGetImageSubresourceLayout || command == Command::vkGetImageSubresourceLayout2;
}

void Contents::take(Command command, const void* arguments) {
    // Both have the image in the same place.
    Resource* image = follows(command)
                          ? find(static_cast<const args::vkGetImageSubresourceLayout*>(arguments)->image)
                          : nullptr;
    if (image == nullptr || !image->linear || std::exchange(image->laidOut, true)) return;
    if (!image->image->parts().empty()) memory.write(image->place, fb::Standing::Exact);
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
