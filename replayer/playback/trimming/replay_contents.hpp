// The contents of a snapshot, from the devices of a replay.
#pragma once

#include "common/snapshot/content_source.hpp"
#include "replayer/playback/playback.hpp"

namespace bda::replay {

class ReplayContents : public snapshot::ContentSource {
public:
    explicit ReplayContents(Playback& playback) : playback_(playback) {}

    void readMemory(const Allocation& allocation, const RangeSet& ranges, const RangeSet&,
                    const Take& take) override {
        auto& memory = playback_.objects.require<ReplayMemory>(allocation.id);
        const DriverData* data = playback_.devices.at(allocation.device)->driverData();
        // A descriptor may lie across either edge of a piece.
        const uint64_t margin = data != nullptr ? alignUp(data->descriptors.longestReplaced(), 4) : 0;
        for (const Range& range : ranges) {
            forEachPiece(range, longestRead, [&](Range piece) {
                const Range around =
                    Range{piece.begin - std::min(piece.begin, margin), piece.end + margin}.clippedTo(range);
                bytes_.assign(around.size(), 0);
                memory.copyOut(around.begin, bytes_);
                if (data != nullptr) data->descriptors.restoreIn(bytes_);
                take(piece.begin, Bytes(bytes_).subspan(piece.begin - around.begin, piece.size()));
            });
        }
    }

    std::vector<uint8_t> readImage(ObjectId owner, ImageSource source) override {
        const Device& device = playback_.devices.at(owner)->device();
        const Object* image = playback_.objects.find(idIn(source.image));
        if (image == nullptr) return {};
        source.image = std::bit_cast<VkImage>(image->handle);
        source.layout = device.layoutFor(source.layout);
        return device.reader().read(source);
    }

    bool canRead(ObjectId owner, VkImageCreateInfo image) override {
        const Gpu& gpu = playback_.devices.at(owner)->device().gpu;
        return addOwnUsage(gpu.vk, gpu.handle, image, ImageAccess::Snapshots);
    }

    [[nodiscard]] bool readsPresentedImages() const override { return true; }

private:
    Playback& playback_;
    std::vector<uint8_t> bytes_;
};

}  // namespace bda::replay
