// The contents of a snapshot, from the program's own devices.
#pragma once

#include "capture-layer/checks/checker.hpp"
#include "common/readback/staging_buffer.hpp"
#include "common/snapshot/content_source.hpp"

namespace bda::capture {

/// While it lives, the devices get no work, and their memory stays as it is.
class LiveContents : public snapshot::ContentSource {
public:
    LiveContents(const std::map<ObjectId, Device*>& devices, ObjectRegistry& objects)
        : devices_(devices), objects_(objects) {
        for (const auto& [id, device] : devices) turns_.emplace_back(device->checker->lockstep().turn);
    }

    /// Must succeed before anything is read.
    bool settle(std::chrono::milliseconds patience) {
        if (!std::ranges::all_of(
                devices_, [&](const auto& one) { return one.second->checker->lockstep().settle(patience); }))
            return false;
        for (const auto& [id, device] : devices_) memories_.try_emplace(id, *device->tracker);
        return true;
    }

    void readMemory(const Allocation& allocation, const RangeSet& ranges, const RangeSet& always,
                    const Take& take) override {
        auto* memory = std::bit_cast<VkDeviceMemory>(objects_.handleOf(allocation.id));
        if (memory == VK_NULL_HANDLE) return;
        const MemoryTracker::ContentsLock& tracker = memories_.at(allocation.device);
        const DeviceReader reader = devices_.at(allocation.device)->checker->lockstep().reader();
        RangeSet used = tracker.usedIn(allocation.id, {0, allocation.size});
        used.add(always);
        std::optional<MemoryWindow> window;
        for (const Range& range : ranges.intersection(used)) {
            forEachPiece(range, longestRead, [&](Range piece) {
                if (const Bytes known = tracker.known(allocation.id, piece); !known.empty())
                    return take(piece.begin, known);
                if (!window) window.emplace(reader, memory, allocation.type, allocation.size);
                if (window->size() == 0)
                    fail(ExitCode::Unsupported, "memory {} is of a type that cannot be read",
                         raw(allocation.id));
                piece = piece.clippedTo({0, window->size()});
                if (!piece.empty()) take(piece.begin, reader.read(window->handle(), piece));
            });
        }
    }

    bool canRead(ObjectId owner, VkImageCreateInfo image) override {
        const Device& device = *devices_.at(owner);
        VkImageCreateInfo plain = image;
        return addOwnUsage(device.instance.next, device.physical, image, ImageAccess::Snapshots) &&
               (device.checker->lockstep().readsAllImages() ||
                addOwnUsage(device.instance.next, device.physical, plain, ImageAccess::PlainChecks));
    }

    bool readsWhenAcquired(ObjectId device, const ImageSource& part) override {
        devices_.at(device)->checker->frames().saveWhenAcquired(realOf(part.image), part);
        return true;
    }

    std::optional<DeviceReader> readerOn(ObjectId device, std::optional<uint32_t> family = {}) override {
        const Lockstep& lockstep = devices_.at(device)->checker->lockstep();
        return family ? lockstep.readerOn(*family) : lockstep.reader();
    }

private:
    uint64_t handleOf(ObjectId object) override { return objects_.handleOf(object); }

    const std::map<ObjectId, Device*>& devices_;
    ObjectRegistry& objects_;
    std::vector<std::unique_lock<GuardedMutex>> turns_;
    std::map<ObjectId, MemoryTracker::ContentsLock> memories_;
};

}  // namespace bda::capture
