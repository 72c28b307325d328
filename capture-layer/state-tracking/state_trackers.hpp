// Followers watch the calls that decide what the device may write. Each runs after its call has gone down,
// whether or not that could be recorded: the program's own results depend on them.
#pragma once

#include "capture-layer/call.hpp"

namespace bda::capture {

using StateTrackers = CallTable<Call>;

// For the calls that make and update objects. One for each of the other files here.
void addCommandBufferTrackers(StateTrackers& trackers);
void addShaderTrackers(StateTrackers& trackers);
void addDescriptorTrackers(StateTrackers& trackers);

/// Null if the command needs none.
StateTrackers::Entry stateTrackerOf(Command command);

/// Adds what a vkCmd* command may write to its command buffer's writes.
void trackCommand(Call& call, void* arguments);

/// All of a buffer.
inline Target targetOf(const Call& call, VkBuffer buffer) {
    const auto* state = call.stateOf<BufferState>(buffer);
    return state != nullptr ? state->target : Target();
}

/// Of a module, pipeline or shader object. One that is not known may store anywhere.
template <class State, class Handle>
const ShaderStores* shaderStoresOf(const Call& call, Handle handle) {
    static const auto* const unknown = new ShaderStores{.anywhere = true};
    const auto* state = call.stateOf<State>(handle);
    return state != nullptr && state->stores != nullptr ? state->stores : unknown;
}

void writeDescriptors(const Call& call, const VkWriteDescriptorSet& write, DescriptorTargets& set);
/// Valid until the thread's next call.
std::span<const VkWriteDescriptorSet> writesOf(Call& call, VkDescriptorUpdateTemplate descriptorTemplate,
                                               const void* data);

}  // namespace bda::capture
