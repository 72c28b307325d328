#include "replayer/playback/trimming/range_checks.hpp"

#include "common/readback/texels.hpp"

namespace bda::replay {
namespace {

ByteWriter imageCheck(fb::CheckKind kind, const Device& device, const ImageSource& part, fb::Standing standing,
                      Bytes texels, const Picture* picture = nullptr) {
    return checkEvent(
        {kind,
         idIn(part.image),
         texels.size(),
         {{0, texels.size(), standing}},
         false,
         device.gpu.description().c_str()},
        [&](Range range, auto&) { return texels.subspan(range.begin, range.size()); }, part, picture);
}

}  // namespace

/// Work may spin on a word that the host has yet to write.
bool RangeChecks::settle() {
    using namespace std::chrono_literals;
    const bool settled = playback_.settles(hasWaitedInVain_ ? 100ms : 10s);
    hasWaitedInVain_ |= !settled;
    return settled;
}

void RangeChecks::beforeCall(const DecodedCall& call) {
    Contents& contents = tracker_.resources().contents();
    if (call.command == Command::vkQueuePresentKHR) {
        const VkPresentInfoKHR& info = *call.as<args::vkQueuePresentKHR>().pPresentInfo;
        for (uint32_t i = 0; i < info.swapchainCount; ++i)
            checkFrame(tracker_.resources().imageOf(idIn(info.pSwapchains[i]), info.pImageIndices[i]));
    } else if (endsFrame(call)) {
        checkFrame(playback_.imageNames.find(
            presentedName(*call.as<args::vkQueueInsertDebugUtilsLabelEXT>().pLabelInfo).value_or("")));
    }
    for (const HandleSlot& slot : call.handles) {
        if (slot.use != HandleUse::Destroyed) continue;
        if (slot.type == VK_OBJECT_TYPE_BUFFER) check({contents.find(state::handleFor<VkBuffer>(slot.id))});
        if (slot.type == VK_OBJECT_TYPE_IMAGE) check({contents.find(state::handleFor<VkImage>(slot.id))});
        if (slot.type == VK_OBJECT_TYPE_DEVICE_MEMORY) check(contents.resourcesBoundTo(slot.id));
        if (slot.type != VK_OBJECT_TYPE_DEVICE) continue;
        Resources all = contents.resourcesBoundTo(ObjectId::Null);
        std::erase_if(all, [&](const Contents::Resource* one) {
            const Object* object = playback_.objects.find(one->id);
            return object == nullptr || object->device->facts.id != slot.id;
        });
        check(all);
    }
}

void RangeChecks::rangeEnds() {
    hasWaitedInVain_ = false;
    check(tracker_.resources().contents().resourcesBoundTo(ObjectId::Null));
    if (lastFrame_) emit_(lastFrameEvent(*lastFrame_));
}

void RangeChecks::checkFrame(ObjectId id) {
    lastFrame_.reset();
    frames_.insert(id);
    const Contents::Resource* image = tracker_.image(id);
    const Object* object = playback_.objects.find(id);
    if (image == nullptr || object == nullptr ||
        !source_.canRead(object->device->facts.id, image->image->info()))
        return;
    const auto parts = image->image->parts();
    if (parts.empty() || !settle()) return;
    const ImageSource& part = parts.front().first;
    ImageSource real = part;
    std::tie(real.image, real.layout) =
        std::pair(source_.realOf(part.image), object->device->layoutFor(part.layout));
    const std::vector<uint8_t> texels = object->device->reader().read(real);
    if (makesPictures(part.format) && part.samples == 1)
        lastFrame_ = toPicture(part.format, {part.extent.width, part.extent.height}, texels);
    // What a frame never draws is undefined, unless it builds on the last.
    const fb::Standing standing = std::min(parts.front().second, fb::Standing::Uncertain);
    emit_(imageCheck(fb::CheckKind::Frame, *object->device, part, standing, texels,
                     lastFrame_ ? &*lastFrame_ : nullptr));
}

std::vector<fb::Piece> RangeChecks::writtenPiecesOf(const Contents::Resource& buffer) const {
    const MemoryPlace& place = buffer.place;
    const MemoryContents& memory = tracker_.resources().contents().memory;
    const ResourceFacts& facts = playback_.traceIndex.resource(buffer.id);
    if ((facts.usage & driversDataUsage) != 0) return {};
    const RangeSet* named = state::lookUp(uses_.written, buffer.id);
    RangeSet ranges = named != nullptr ? named->shifted(place.bytes.begin) : RangeSet();
    if (uses_.writesUnnamed && facts.hasAddress()) {
        // Not the raw bytes of the images that it lies over.
        for (const fb::Piece& piece : memory.piecesOf(place.memory, RangeSet(place.bytes))) {
            if (piece.standing() != fb::Standing::SameDriver) ranges.add(rangeOf(piece));
        }
    }
    std::vector<fb::Piece> pieces;
    for (const fb::Piece& piece : memory.piecesOf(place.memory, ranges))
        pieces.emplace_back(piece.offset() - place.bytes.begin, piece.size(), piece.standing());
    return pieces;
}

bool RangeChecks::isWritten(const Contents::Resource& resource) const {
    const auto* replayed = playback_.objects.stateOf<ResourceState>(resource.id);
    if (playback_.objects.find(resource.id) != nullptr && replayed == nullptr && resource.image) {
        // A swapchain's, which the range may have begun with in hand. Once presented, it is a frame.
        const bool isFrame = frames_.contains(resource.id) && tracker_.resources().isPresented(resource.id);
        return !isFrame && uses_.mayWrite(resource.id, 0) && tracker_.isAtHand(resource.id);
    }
    if (replayed == nullptr || !replayed->placed || replayed->facts.piecewise) return false;
    if (!resource.image) return !writtenPiecesOf(resource).empty();
    return uses_.mayWrite(resource.id, resource.image->info().usage) && tracker_.isAtHand(resource.id);
}

void RangeChecks::checkImage(const Contents::Resource& image, Device& device, TransferBatch& batch) {
    if (!source_.canRead(device.facts.id, image.image->info())) return;
    for (const auto& entry : tracker_.partsOf(image)) {
        ImageSource real = entry.first;
        std::tie(real.image, real.layout) =
            std::pair(source_.realOf(real.image), device.layoutFor(real.layout));
        if (isHashed(entry.second))
            batch.read(real, [this, &device, entry](Bytes texels) {
                emit_(imageCheck(fb::CheckKind::EndOfLife, device, entry.first, entry.second, texels));
            });
    }
}

void RangeChecks::check(Resources resources) {
    std::erase_if(resources, [&](const Contents::Resource* one) { return one == nullptr || !isWritten(*one); });
    if (resources.empty() || !settle()) return;
    // Buffers first: reading an image may write to the memory of its aliases.
    std::ranges::stable_partition(resources, [](const Contents::Resource* one) { return !one->image; });
    std::map<Device*, TransferBatch> batches;
    for (const Contents::Resource* one : resources) {
        Device& device = *playback_.objects.find(one->id)->device;
        if (one->image) {
            checkImage(*one, device, batches.try_emplace(&device, device.reader()).first->second);
            continue;
        }
        emit_(checkEvent({fb::CheckKind::EndOfLife, one->id, one->size, writtenPiecesOf(*one), true,
                          device.gpu.description().c_str()},
                         [&](Range range, std::vector<uint8_t>& storage) {
                             return source_.read(one->place.memory, range.shifted(one->place.bytes.begin),
                                                 storage);
                         }));
    }
    for (auto& [device, batch] : batches) batch.finish();
}

}  // namespace bda::replay
