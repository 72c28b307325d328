// State trackers watch the calls that decide what the device may write. Each runs after its call has been
// forwarded, even if recording has failed: read-backs, and so the program's own results, depend on them.
#pragma once

#include "capture-layer/call.hpp"

namespace bda::capture {

using StateTrackers = CallTable<Call>;

// Register the trackers of calls that create or update objects. There is one for each other file here.
void addCommandBufferTrackers(StateTrackers& trackers);
void addShaderTrackers(StateTrackers& trackers);
void addDescriptorTrackers(StateTrackers& trackers);

/// Null if the command needs none.
StateTrackers::Entry stateTrackerOf(Command command);

/// Adds what a vkCmd* command may write to its command buffer's writes.
void trackCommand(Call& call, void* arguments);

/// The memory that backs a whole buffer.
inline Target targetOf(const Call& call, VkBuffer buffer) {
    const auto* state = call.stateOf<BufferState>(buffer);
    return state != nullptr ? state->target : Target();
}

/// What a shader module, pipeline or shader object may write. An unknown one may write anywhere.
template <class State, class Handle>
const ShaderStores* shaderStoresOf(const Call& call, Handle handle) {
    static const auto* const unknown = new ShaderStores{.anywhere = true};
    const auto* state = call.stateOf<State>(handle);
    return state != nullptr && state->stores != nullptr ? state->stores : unknown;
}

void writeDescriptors(const Call& call, const VkWriteDescriptorSet& write, DescriptorTargets& set);
/// Expands the data of a descriptor update template. The result is valid until this thread's next call.
std::span<const VkWriteDescriptorSet> writesOf(Call& call, VkDescriptorUpdateTemplate descriptorTemplate,
                                               const void* data);

}  // namespace bda::capture
