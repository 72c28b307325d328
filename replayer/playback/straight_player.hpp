// Plays the usual vkCmd* calls from their records straight into the driver, where nothing has to change in
// them.
#pragma once

#include "replayer/playback/device_replay.hpp"

namespace bda::replay {

class StraightPlayer {
public:
    /// What the decoder fills.
    struct Target {
        void* allocate(size_t count, size_t size);
        bool takeHandle(void* where, ObjectId id, VkObjectType type) const;
        void takeAddress(void* where) const;

        const Objects& objects;
        DeviceReplay* replay = nullptr;
        const Device* device = nullptr;
        size_t used = 0;
        std::array<uint64_t, 2048> scratch{};
    };

    explicit StraightPlayer(const Objects& objects) : target_{objects} {}

    /// Serves this device from now on, or none, with the commands that `isUnhandled` accepts.
    void serve(DeviceReplay* replay, const std::function<bool(Command)>& isUnhandled = {});
    [[nodiscard]] const DeviceReplay* served() const { return target_.replay; }

    /// False if the call has not been made.
    bool play(Command command, Bytes payload) {
        const Entry& entry = entries_[static_cast<size_t>(command)];
        return entry.play != nullptr && entry.play(payload, target_, entry.driver);
    }

private:
    struct Entry {
        bool (*play)(Bytes, Target&, PFN_vkVoidFunction) = nullptr;
        PFN_vkVoidFunction driver = nullptr;
    };

    Target target_;
    std::array<Entry, commandCount> entries_{};
};

}  // namespace bda::replay
