// The contents of a snapshot, from the devices of a replay.
#pragma once

#include "common/snapshot/content_source.hpp"
#include "replayer/playback/playback.hpp"

namespace bda::replay {

class ReplayContents : public snapshot::ContentSource {
public:
    explicit ReplayContents(Playback& playback) : playback_(playback) {}

    /// With the captured descriptors in them. They last until `storage` changes.
    Bytes read(ObjectId allocation, Range range, std::vector<uint8_t>& storage) const {
        auto& memory = playback_.objects.require<ReplayMemory>(allocation);
        const DriverData* data = playback_.replayOf(*playback_.objects.find(allocation)).driverData();
        // A descriptor may lie across either edge.
        const uint64_t margin = data != nullptr ? alignUp(data->descriptors.longestReplaced(), 4) : 0;
        const Range around{alignDown(range.begin - std::min(range.begin, margin), 4),
                           std::min(range.end + margin, memory.facts().size)};
        storage.assign(around.size(), 0);
        memory.copyOut(around.begin, storage);
        if (data != nullptr) data->descriptors.restoreIn(allocation, around.begin, storage);
        return Bytes(storage).subspan(range.begin - around.begin, range.size());
    }

    void readMemory(const Allocation& allocation, const RangeSet& ranges, const RangeSet&,
                    const Take& take) override {
        std::vector<uint8_t> storage;
        for (const Range& range : ranges)
            forEachPiece(range, longestRead,
                         [&](Range piece) { take(piece.begin, read(allocation.id, piece, storage)); });
    }

    bool canRead(ObjectId owner, VkImageCreateInfo image) override {
        const Gpu& gpu = deviceOf(owner).gpu;
        return addOwnUsage(gpu.vk, gpu.handle, image, ImageAccess::Snapshots);
    }

    std::optional<DeviceReader> readerOn(ObjectId owner, std::optional<uint32_t> family = {}) override {
        const Device& device = deviceOf(owner);
        if (!family) return device.reader();
        if (!device.request.queues.keepsFamilies()) return {};
        return device.reader(device.queue({*family, 0}));
    }

    VkImageLayout layoutFor(ObjectId owner, VkImageLayout captured) override {
        return deviceOf(owner).layoutFor(captured);
    }

private:
    [[nodiscard]] const Device& deviceOf(ObjectId id) const { return playback_.devices.at(id)->device(); }

    uint64_t handleOf(ObjectId id) override {
        const Object* object = playback_.objects.find(id);
        return object != nullptr ? object->handle : 0;
    }

    Playback& playback_;
};

}  // namespace bda::replay
