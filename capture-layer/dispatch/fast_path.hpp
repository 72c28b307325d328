// Entry points that record the usual vkCmd* calls straight into their command buffer's stream, without a lock
// or an allocation. They hand whatever is unusual to intercept().
#pragma once

#include "generated/api.hpp"

namespace bda::capture {

/// `name` indexes `schema.names`. Null if that command has none.
PFN_vkVoidFunction fastPathEntryPoint(uint32_t name);

}  // namespace bda::capture
