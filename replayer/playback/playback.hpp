// The state of one attempt at replaying a trace.
#pragma once

#include "common/vulkan/named_images.hpp"
#include "replayer/playback/device_replay.hpp"
#include "replayer/playback/kept_resources.hpp"
#include "replayer/playback/observers/observer.hpp"
#include "replayer/playback/options.hpp"

namespace bda::replay {

struct Playback {
    const Options& options;
    const TraceIndex& traceIndex;
    UsesOnDemand& uses;
    const Instance& instance;
    StrategyFactory& strategies;
    Position& position;
    Observers& observers;
    Clock& clock;
    NamedImages& imageNames;
    Bridging& bridging;
    /// Whether this play is verified. In a benchmark, only the first play may be.
    bool verifies;

    Additions additions{clock, bridging, std::bind_front(&Observers::ownWork, &observers)};
    std::unique_ptr<FirstRelease> firstRelease;  // null unless the trace has needed it
    std::map<ObjectId, std::unique_ptr<DeviceReplay>> devices;
    Objects objects;
    KeptResources kept;
    /// The debug labels that are open on queues.
    std::vector<std::string> queueLabels;
    /// True while a snapshot is restored. Its submits are not counted.
    bool restoring = false;

    void openDevice(const DeviceFacts& facts);
    /// Waits for the device, then destroys it with all that the program left.
    void closeDevice(ObjectId id, Closing closing);
    /// Between the passes of a loop: destroys all but what outlivesPass().
    void rewind();
    /// Whether the object is of a kind that no pass can change.
    [[nodiscard]] bool outlivesPass(ObjectId id) const;
    /// Whether the work of all devices comes to its end in that time.
    bool settles(std::chrono::nanoseconds patience);
    [[nodiscard]] DeviceReplay& replayOf(const Object& object) const {
        return *devices.at(object.device->facts.id);
    }

    /// When a resource is destroyed or its memory is freed.
    void retire(DeviceReplay& device, ResourceState& resource);
    /// Destroys the objects, newest first.
    void destroy(const std::vector<ObjectId>& doomed);
};

}  // namespace bda::replay
