// What a captured device asks for, brought into a form that the replay GPU accepts.
#pragma once

#include "replayer/analysis/needs/dropped_extensions.hpp"
#include "replayer/playback/device/negotiation.hpp"
#include "replayer/playback/device/queue_map.hpp"

namespace bda::replay {

class DeviceRequest {
public:
    /// Adds to `obstacles` each difference between the GPUs that replay cannot work around.
    DeviceRequest(const DeviceFacts& facts, const Gpu& gpu, UsesOnDemand& uses,
                  std::vector<std::string>& obstacles);

    [[nodiscard]] VkDeviceCreateInfo& info() const {
        return *const_cast<VkDeviceCreateInfo*>(call_.as<args::vkCreateDevice>().pCreateInfo);
    }
    Arena& arena() { return call_.arena; }

private:
    static DecodedCall decoded(const DeviceFacts& facts);
    static void checkDriverData(const DeviceFacts& facts, const Gpu& gpu, std::vector<std::string>& obstacles);
    void askForFaults(const Gpu& gpu);

    DecodedCall call_;

public:
    QueueMap queues;
    ExtensionList extensions;
    DroppedExtensions dropped;
    Agreement agreement;
    /// Timestamps of different submits may be compared only if this is true.
    bool calibratesTimestamps = false;
    /// With VK_EXT_frame_boundary, unless the program marks its frames itself.
    bool marksFrames = false;
};

inline constexpr const char* serialisingDriver =
    "the driver that serialised its acceleration structures, with the same settings";

/// Throws one Failure that lists all obstacles, unless there are none.
void refuseIfAny(const std::vector<std::string>& obstacles, const DeviceFacts& facts, const Gpu& gpu);

}  // namespace bda::replay
