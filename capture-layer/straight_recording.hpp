// Records the usual vkCmd* calls straight into their command buffer's stream, without a lock or an allocation.
#pragma once

#include "capture-layer/object_states.hpp"

namespace bda::capture {

/// The object of the call's command buffer; or null, with nothing recorded, if the call needs the general way.
const Object* recordStraight(uint32_t name, const void* arguments, const Device& device);

}  // namespace bda::capture
