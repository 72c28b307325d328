// The checks of memory, buffers and images.
#include "capture-layer/checks/checker.hpp"

#include "capture-layer/checks/check_events.hpp"

namespace bda::capture {

Checker::Checker(Device& device, const VkDeviceCreateInfo& info)
    : device_(device), imageless_(enablesImagelessFramebuffers(info)), lockstep_(device, info) {
    device.imageAccess = lockstep_.readsAllImages() ? ImageAccess::Checks : ImageAccess::PlainChecks;
    if (device.takesSnapshots) device.imageAccess = ImageAccess::Snapshots;
    table();
}

void Checker::adaptView(VkImageViewCreateInfo& view, Arena& arena) {
    if (!imageless_) return;
    std::optional<VkImageUsageFlags> usage = frames_.usageOf(view.image);
    const std::scoped_lock lock(contents_.mutex);
    const Contents::Resource* image = contents_.find(view.image);
    if (image != nullptr) usage = image->image->info().usage;
    if (usage) keepUsage(view, *usage, arena);
}

void Checker::hostWrote(ObjectId memory, Range bytes) {
    const std::scoped_lock lock(contents_.mutex);
    contents_.memory.write({memory, bytes}, fb::Standing::Exact);
}

void Checker::deviceWrote(ObjectId memory, Bytes all, const RangeSet& ranges) {
    std::unique_lock lock(contents_.mutex);
    contents_.memory.observe(memory, all, ranges);
    const CheckedBytes checked{fb::CheckKind::AfterWork, memory, all.size(),
                               contents_.memory.piecesOf(memory, ranges)};
    lock.unlock();
    if (!checked.pieces.empty())
        write(checkEvent(checked, [&](Range range, auto&) { return all.subspan(range.begin, range.size()); }));
}

void Checker::missed(ObjectId memory, uint64_t size, fb::Standing reason) {
    write(leftOutEvent(memory, size, reason));
}

void Checker::end(Contents::Resource* resource) {
    if (resource == nullptr) return;
    // After a failure, what is known of a resource may be out of date, and its memory gone.
    if (device_.takesChecks && !Recorder::Pause(device_.session.recorder).hasStopped() &&
        (resource->place.memory != ObjectId::Null || resource->obstacle == fb::Standing::Sparse)) {
        try {
            if (resource->image) checkImage(*resource);
            if (!resource->image && resource->writable) checkBuffer(*resource);
        } catch (const std::exception& error) {
            device_.session.recorder.abandon(
                fmt::format("cannot check the final contents of a buffer or image: {}", error.what()));
        }
    }
    const std::scoped_lock lock(contents_.mutex);
    contents_.remove(*resource);
}

void Checker::checkImage(const Contents::Resource& image) {
    const bool idle = lockstep_.isIdle();
    std::unique_lock lock(contents_.mutex);
    const auto parts = contents_.partsOf(image);
    lock.unlock();
    std::map<fb::Standing, uint64_t> leftOut;
    for (const auto& [source, standing] : parts) {
        const uint64_t size = source.size();
        if (!isHashed(standing) || !idle) {
            leftOut[isHashed(standing) ? fb::Standing::Busy : standing] += size * source.samples;
            continue;
        }
        const std::vector<uint8_t> texels = lockstep_.reader().read(source);
        write(checkEvent(
            {fb::CheckKind::EndOfLife, image.id, size, {{0, size, standing}}},
            [&](Range range, auto&) { return Bytes(texels).subspan(range.begin, range.size()); }, source));
    }
    for (const auto& [reason, size] : leftOut) write(leftOutEvent(image.id, size, reason));
}

void Checker::checkBuffer(const Contents::Resource& buffer) {
    if (buffer.obstacle != fb::Standing::Exact)
        return write(leftOutEvent(buffer.id, buffer.size, buffer.obstacle));
    const MemoryPlace& place = buffer.place;
    const auto take = [&](const RangeSet& used, Bytes known) {
        CheckedBytes checked{fb::CheckKind::EndOfLife, buffer.id, buffer.size};
        std::unique_lock lock(contents_.mutex);
        for (const fb::Piece& piece : contents_.memory.piecesOf(place.memory, used))
            checked.pieces.emplace_back(piece.offset() - place.bytes.begin, piece.size(), piece.standing());
        lock.unlock();
        return checkEvent(checked, [&](Range range, std::vector<uint8_t>& storage) -> Bytes {
            if (!known.empty()) return known.subspan(range.begin, range.size());
            return storage = lockstep_.reader().read(std::bit_cast<VkBuffer>(buffer.handle), range);
        });
    };
    if (!lockstep_.isIdle() || !device_.tracker->recordContents(place.memory, place.bytes, take))
        write(leftOutEvent(buffer.id, buffer.size, fb::Standing::Busy));
}

}  // namespace bda::capture
