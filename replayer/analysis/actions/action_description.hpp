// How each tool names an action: in the JSON of bdatrace actions, and as a line of text.
#pragma once

#include "common/state/action_id.hpp"
#include "common/state/walk.hpp"
#include "format/calls/call_json.hpp"

namespace bda {

/// With its `type`, its id as `object`, and its debug `name` if it has one.
Json describeObject(const state::DeviceState& device, const char* type, ObjectId id);
/// Such as "fragment".
std::string stageName(VkShaderStageFlags stage);

/// The device state needs Detail::Everything.
Json describeAction(const state::Executed& action, const state::DeviceState& device);
/// Adds `reads` and `writes`.
void addAccesses(Json& description, const state::Executed& action, const state::DeviceState& device);

/// Such as: buffer 41 "meshlets" bytes 0+64.
std::string objectText(const Json& object);
/// All that follows the id, such as: vkCmdDraw "scene/sky", in pass 3:2, pipeline 7 -> image 12.
std::string actionText(const Json& description);
/// With the id in front.
std::string actionLine(const Json& description);

/// Throws the usage Failure for an action that the trace lacks. Its submit has `actions`, if there is one.
[[noreturn]] void failForMissing(ActionId action, uint64_t submits, uint64_t actions);

}  // namespace bda
