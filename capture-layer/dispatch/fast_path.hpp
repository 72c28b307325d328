// Entry points that encode the common vkCmd* calls directly into their command buffer's stream, without a lock
// or an allocation. Anything unusual falls back to intercept().
#pragma once

#include "generated/api.hpp"

namespace bda::capture {

/// `name` indexes `schema.names`. Null if that command has no fast path.
PFN_vkVoidFunction fastPathEntryPoint(uint32_t name);

}  // namespace bda::capture
