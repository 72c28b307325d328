// Where the generated entry points meet the hand-written layer. `name` indexes `schema.names`.
#pragma once

#include <vector>

#include "generated/api.hpp"

namespace bda::capture {

/// Whatever goes wrong in the layer, the call reaches the driver and no exception of the layer's escapes.
void intercept(uint32_t name, void* arguments);

struct Device;
struct FastPathEntry;

/// Indexed by `name`.
std::vector<FastPathEntry> fastPathsOf(const Device& device);

/// Generated.
PFN_vkVoidFunction entryPoint(uint32_t name);

}  // namespace bda::capture
