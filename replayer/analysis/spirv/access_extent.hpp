// How far one access through a physical pointer can reach.
#pragma once

#include "common/vulkan/spirv_module.hpp"

namespace bda::spirv {

/// In bytes, over all of a module. It is UINT32_MAX where only the running shader knows. Throws
/// MalformedShader.
uint64_t longestPointerAccess(Words code);

}  // namespace bda::spirv
