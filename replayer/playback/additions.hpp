// What replay adds to the program's work because this driver differs from the captured one. It is kept out of
// the times, and a benchmark's report names it.
#pragma once

#include <functional>
#include <set>
#include <string>

#include "replayer/playback/clock.hpp"
#include "replayer/playback/objects/states.hpp"

namespace bda::replay {

struct DescriptorPlaces;

/// What replay has had to bridge, that is, emulate for this driver. It is kept from one play to the next.
struct Bridging {
    /// Such as "structure addresses".
    std::set<std::string> kinds;
    /// Set once an acceleration structure has been seen not to get its captured address.
    bool structuresMove = false;
    /// Null until a short descriptor has changed.
    std::shared_ptr<const DescriptorPlaces> descriptorPlaces;
};

enum class OwnWork : uint8_t { Begins, Ends };

struct Additions {
    Clock& clock;
    Bridging& bridging;
    /// Called before and after replay adds commands to one of the program's command buffers.
    std::function<void(Device&, VkCommandBuffer, CommandBufferState&, OwnWork)> mark;

    /// Notes a kind of bridging. The time until the returned scope ends counts as the replayer's own.
    [[nodiscard]] Clock::Scope add(const char* kind) const {
        bridging.kinds.insert(kind);
        return {clock, Activity::Own};
    }
};

}  // namespace bda::replay
