// How buffers and images are created on replay, and the plan for their memory that follows from that.
#pragma once

#include "replayer/playback/device/device.hpp"

namespace bda::replay {

struct ResourceSetup {
    Device& device;
    /// Whether the replayer will read the contents of buffers.
    bool readsBuffers = false;

    /// Changes a decoded vkCreateBuffer or vkCreateImage. False if the resource cannot be bound to its home.
    /// A `trial` resource is only measured, and asks for no address.
    bool adapt(DecodedCall& call, const ResourceFacts& resource, bool trial) const;

    /// Measures every resource of the device and fills its plans. Throws if some cannot be placed.
    void planMemory() const;
};

}  // namespace bda::replay
