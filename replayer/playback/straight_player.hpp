// Plays the usual vkCmd* calls from their records straight into the driver, where nothing has to change in
// them.
#pragma once

#include "format/container/trace_reader.hpp"
#include "replayer/playback/device_replay.hpp"
#include "replayer/playback/position.hpp"

namespace bda::replay {

class StraightPlayer {
public:
    struct Found {
        uint64_t row;
        ObjectId id;
        VkObjectType type;
        uint64_t handle;
    };

    /// What the decoder fills.
    struct Target {
        void* allocate(size_t count, size_t size);
        bool takeHandle(void* where, ObjectId id, VkObjectType type);
        void takeAddress(void* where) const;

        const Objects& objects;
        DeviceReplay* replay = nullptr;
        const Device* device = nullptr;
        /// Counts the rows of straight calls. Within one, no object changes.
        uint64_t row = 0;
        std::array<Found, 64> found{};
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
        ++target_.row;
        return entry.play != nullptr && entry.play(payload, target_, entry.driver);
    }
    /// A call that play() has made is mostly followed by many more. This makes them, up to number `last`.
    /// None is a submit, or has a preamble.
    void playOn(TraceReader& reader, const Record& played, uint64_t last, Position& position);

private:
    struct Entry {
        bool (*play)(Bytes, Target&, PFN_vkVoidFunction) = nullptr;
        PFN_vkVoidFunction driver = nullptr;
        Command command{};
    };

    Target target_;
    std::array<Entry, commandCount> entries_{};
    /// By tag: those that have been met as plain calls.
    std::vector<Entry> met_;
};

}  // namespace bda::replay
