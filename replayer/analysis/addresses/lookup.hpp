// The SPIR-V that searches the table of addresses. It uses only 32-bit integers, and
// finds the table by an address that is built into it, so it takes nothing from the program.
#pragma once

#include "format/schema/ids.hpp"
#include "replayer/analysis/addresses/lookup_layout.hpp"
#include "replayer/analysis/spirv/editor.hpp"

namespace bda::replay {

/// Empty if the shader has no physical pointers. Throws spirv::MalformedShader.
std::vector<uint32_t> translateShader(spirv::Words code, ReplayAddress table, ObjectId shader,
                                      const spirv::WatchedLoads& watched = {}, bool marksPages = false);

/// Like translateShader(), for the addresses that a shader converts to acceleration structures. An address that
/// is not in the table stays unchanged.
std::vector<uint32_t> translateStructureAddresses(spirv::Words code, ReplayAddress table);

}  // namespace bda::replay
