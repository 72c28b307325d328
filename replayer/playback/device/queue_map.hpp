// Which queue of the replay device stands in for each captured one.
#pragma once

#include "replayer/playback/device/instance.hpp"

namespace bda::replay {

class QueueMap {
public:
    /// Adds to `obstacles` each captured family that has no counterpart.
    QueueMap(const VkDeviceCreateInfo& info, const fb::Device& captured,
             std::span<const VkQueueFamilyProperties> families, std::vector<std::string>& obstacles);

    struct Place {
        uint32_t family;
        uint32_t index;
    };

    /// Values that name no family, such as VK_QUEUE_FAMILY_IGNORED, stay as they are.
    [[nodiscard]] uint32_t family(uint32_t captured) const;
    [[nodiscard]] Place place(uint32_t capturedFamily, uint32_t capturedIndex) const;
    [[nodiscard]] bool keepsFamilies() const { return keepsFamilies_; }

    /// Replaces the queue create infos with those for the replay device.
    void applyTo(VkDeviceCreateInfo& info, Arena& arena) const;
    /// Changes the families in barriers and sharing lists. `recordingFamily` is the command buffer's, as
    /// captured.
    void applyTo(DecodedCall& call, uint32_t recordingFamily = VK_QUEUE_FAMILY_IGNORED) const;

private:
    struct Family {
        uint32_t family;
        uint32_t firstQueue;
    };

    std::map<uint32_t, Family> families_;
    std::map<uint32_t, uint32_t> counts_;  // by the replay device's family
    bool keepsFamilies_ = true;
};

}  // namespace bda::replay
