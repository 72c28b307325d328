// What a captured device asks for, brought into a form that the replay GPU accepts.
#pragma once

#include "replayer/playback/device/negotiation.hpp"
#include "replayer/playback/device/queue_map.hpp"

namespace bda::replay {

/// Extensions that only affect debugging or presentation, and that the replay GPU lacks or replay cannot use.
class DroppedExtensions {
public:
    void add(std::string_view keyword) { keywords_.push_back(keyword); }
    [[nodiscard]] bool empty() const { return keywords_.empty(); }
    /// Whether a command or struct belongs to a dropped extension.
    [[nodiscard]] bool cover(std::string_view name) const;
    /// Takes their structs and image layouts out of a call.
    void applyTo(DecodedCall& call) const;

private:
    std::vector<std::string_view> keywords_;
};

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
    void bridgeAddressForm(const DeviceFacts& facts, const Gpu& gpu);
    void checkDriverData(const DeviceFacts& facts, const Gpu& gpu, std::vector<std::string>& obstacles);
    /// Returns the names of the dropped extensions.
    std::set<std::string_view> dropExtensions(const Gpu& gpu);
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
