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
    ImageShape shape;
};

/// Waits for the device, and returns all bytes of the buffer.
std::vector<uint8_t> contentsOf(Device& device, const ResourceState& buffer);
/// Returns part of the buffer, either mapped or copied into `storage`. The device must have been drained.
Bytes contentsOf(Device& device, const ResourceState& buffer, Range part, std::vector<uint8_t>& storage);

/// Clips ranges of an allocation to the buffer, and converts them to offsets in the buffer.
inline RangeSet within(const ResourceFacts& buffer, const RangeSet& inAllocation) {
    return inAllocation.within(buffer.bytes()).shifted(-buffer.offset);
}

}  // namespace bda::replay
