// What one step of a split trace reads and writes.
#pragma once

#include "common/state/bound_state.hpp"
#include "replayer/debugging/resource_part.hpp"
#include "replayer/debugging/splitting/split_trace.hpp"

namespace bda::debug {

using Binding = state::ShaderStores::Binding;

struct UsedDescriptor {
    Binding binding;
    uint32_t element = 0;
    state::Descriptor descriptor;
    bool isWritten = false;
    /// Of an inline uniform block.
    std::vector<uint8_t> bytes;
};

/// With how the step reaches it, which tells what its bytes mean.
struct StepPart : ResourcePart {
    std::vector<Binding> bindings;
    std::optional<state::Use> use;
    bool byPointer = false;
    /// All of it is written.
    bool isReplaced = false;
    /// Of a texel buffer, or of the texels that are copied to it.
    VkFormat texels = VK_FORMAT_UNDEFINED;
    /// The source of a copy between buffers.
    std::optional<ResourcePart> copyOf;
};

struct Step {
    const SplitStep& split;
    /// From describeAction(), of its last action. Null if it has none that is wanted.
    Json action;
    std::vector<StepPart> parts;
    /// Those of its last draw or dispatch.
    state::Stages stages;
    std::vector<UsedDescriptor> descriptors;
    std::vector<uint8_t> pushConstants;
    /// The images that it uses and that cannot be read.
    std::set<ObjectId> unreadable;
};

}  // namespace bda::debug
