// The checks of memory, buffers and images.
#include "capture-layer/checks/checker.hpp"

#include "common/checks/check_events.hpp"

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

void Checker::abandon(const std::exception& error) const {
    device_.session.recorder.abandon(
        fmt::format("cannot check the final contents of a buffer or image: {}", error.what()));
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
            abandon(error);
        }
    }
    interim_.remove(resource->id);
    const std::scoped_lock lock(contents_.mutex);
    contents_.remove(*resource);
}

std::vector<Contents::Resource*> Checker::placedResources() {
    const std::scoped_lock lock(contents_.mutex);
    std::vector<Contents::Resource*> all = contents_.resourcesBoundTo(ObjectId::Null);
    std::erase_if(all, [](const Contents::Resource* one) { return one->place.memory == ObjectId::Null; });
    return all;
}

void Checker::checkSurvivors() noexcept try {
    const std::scoped_lock turn(lockstep_.turn);
    if (deviceIsGone_ || givenUp_ || !isRecording()) return;
    for (const Contents::Resource* resource : placedResources()) {
        if (givenUp_) return;
        if (resource->image) checkImage(*resource);
        if (!resource->image && resource->writable) checkBuffer(*resource);
    }
} catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the verdict names the rest as still alive
}

bool Checker::checkInterim(const Contents::Resource& buffer) {
    const MemoryPlace& place = buffer.place;
    // What is mapped is checked whenever the host can read it.
    if (buffer.obstacle != fb::Standing::Exact || !isRecording() ||
        !MemoryTracker::ContentsLock(*device_.tracker).known(place.memory, place.bytes).empty())
        return false;
    try {
        checkBuffer(buffer, fb::CheckKind::AfterWork);
    } catch (const std::exception& error) {
        abandon(error);
    }
    return true;
}

void Checker::checkInTurn() {
    if (!isRecording()) return;
    interim_.takeTurns([&](VkBuffer handle) {
        std::unique_lock lock(contents_.mutex);
        const Contents::Resource* buffer = contents_.find(handle);
        lock.unlock();
        return buffer != nullptr && checkInterim(*buffer);
    });
}

void Checker::rangeBegins() {
    for (Contents::Resource* resource : placedResources()) resource->touched = false;
}

void Checker::rangeEnds(const std::function<bool(ObjectId)>& readable) try {
    const std::scoped_lock turn(lockstep_.turn);
    if (!device_.takesChecks || !lockstep_.isIdle()) return;
    const std::vector<Contents::Resource*> all = placedResources();
    // Buffers first: reading an image may write to the memory of its aliases.
    for (const Contents::Resource* resource : all) {
        if (!resource->image && resource->writable) checkBuffer(*resource);
    }
    for (const Contents::Resource* resource : all) {
        if (resource->image &&
            (resource->touched || (resource->image->info().usage & VK_IMAGE_USAGE_STORAGE_BIT) != 0) &&
            readable(resource->id))
            checkImage(*resource);
    }
} catch (const std::exception& error) {
    abandon(error);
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
        checkPart(fb::CheckKind::EndOfLife, image.id, source, standing);
    }
    for (const auto& [reason, size] : leftOut) write(leftOutEvent(image.id, size, reason));
}

void Checker::checkPart(fb::CheckKind kind, ObjectId image, const ImageSource& part, fb::Standing standing) {
    ++reads_;
    const std::vector<uint8_t> texels = lockstep_.reader().read(part);
    write(checkEvent(
        {kind, image, texels.size(), {{0, texels.size(), standing}}},
        [&](Range range, auto&) { return Bytes(texels).subspan(range.begin, range.size()); }, part));
}

void Checker::checkBuffer(const Contents::Resource& buffer, fb::CheckKind kind) {
    if (buffer.obstacle != fb::Standing::Exact)
        return write(leftOutEvent(buffer.id, buffer.size, buffer.obstacle));
    const MemoryPlace& place = buffer.place;
    const auto take = [&](const RangeSet& used, Bytes known) {
        CheckedBytes checked{kind, buffer.id, buffer.size, {}, device_.takesSnapshots};
        std::unique_lock lock(contents_.mutex);
        for (const fb::Piece& piece : contents_.memory.piecesOf(place.memory, used))
            checked.pieces.emplace_back(piece.offset() - place.bytes.begin, piece.size(), piece.standing());
        lock.unlock();
        return checkEvent(checked, [&](Range range, std::vector<uint8_t>& storage) -> Bytes {
            ++reads_;
            if (!known.empty()) return known.subspan(range.begin, range.size());
            return storage = lockstep_.reader().read(std::bit_cast<VkBuffer>(buffer.handle), range);
        });
    };
    const bool taken = lockstep_.isIdle() && device_.tracker->recordContents(place.memory, place.bytes, take);
    if (!taken && kind == fb::CheckKind::EndOfLife)
        write(leftOutEvent(buffer.id, buffer.size, fb::Standing::Busy));
}

}  // namespace bda::capture
