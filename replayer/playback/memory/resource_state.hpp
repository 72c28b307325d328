// A buffer or image of the trace, and where it lies on the replay device.
#pragma once

#include "replayer/playback/memory/replay_memory.hpp"

namespace bda::replay {

struct ResourceState : ObjectState {
    explicit ResourceState(const ResourceFacts& resource) : facts(resource) {}

    const ResourceFacts& facts;
    uint64_t handle = 0;
    /// From its bind until it is retired. A sparse resource is placed without one.
    ReplayMemory* memory = nullptr;
    bool placed = false;
    VkFormat format{};
    VkExtent3D extent{};
    uint32_t levels = 1;
    uint32_t layers = 1;
};

/// Waits for the device.
std::vector<uint8_t> contentsOf(Device& device, const ResourceState& buffer);

}  // namespace bda::replay
