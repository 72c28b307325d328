// Followers watch the calls that decide what the device may write. Each runs after its call has gone down,
// whether or not that could be recorded: the program's own results depend on them.
#pragma once

#include "capture-layer/call.hpp"

namespace bda::capture {

using Followers = CallTable<Call>;

// One for each of the other files here.
void addTransferFollowers(Followers& followers);
void addShaderFollowers(Followers& followers);
void addDescriptorFollowers(Followers& followers);

/// Null if the command needs none. A vkCmd* command that names something writable, and that nothing here knows,
/// counts as writing anything.
Followers::Entry followerOf(Command command);

/// All of a buffer.
Target targetOf(const Call& call, VkBuffer buffer);
/// Nothing for a bind point that is not followed.
inline std::optional<BindPoint> bindPointOf(VkPipelineBindPoint point) {
    switch (point) {
        case VK_PIPELINE_BIND_POINT_GRAPHICS: return BindPoint::Graphics;
        case VK_PIPELINE_BIND_POINT_COMPUTE: return BindPoint::Compute;
        case VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR: return BindPoint::Rays;
        default: return {};
    }
}

}  // namespace bda::capture
