// How buffers and images are created on replay, and the plan for their memory that follows from that.
#pragma once

#include "replayer/playback/device/device.hpp"
#include "replayer/playback/memory/memory_policy.hpp"

namespace bda::replay {

using MemoryPlans = std::unordered_map<ObjectId, AllocationPlan>;

struct ResourceSetup {
    Device& device;
    MemoryPolicy& policy;
    /// Whether the replayer will read the contents of buffers.
    bool readsBuffers = false;

    /// Changes a decoded vkCreateBuffer or vkCreateImage. False if the resource cannot be bound to its home.
    bool adapt(DecodedCall& call, const ResourceFacts& resource, Creation creation) const;

    /// Measures every resource of the device. Throws if some cannot be placed.
    [[nodiscard]] MemoryPlans planMemory() const;
};

}  // namespace bda::replay
