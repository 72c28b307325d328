// Pointers that a shader compares with one another, such as the two ends of a range.
#pragma once

#include "replayer/analysis/pointers/device_model.hpp"
#include "replayer/analysis/spirv/shader_facts.hpp"

namespace bda::replay {

/// For each source that is compared with a pointer, the candidates that it was found to hold.
using ComparedLocations = std::map<uint32_t, std::vector<Location>>;

/// Assigns an address where one buffer ends and the next begins to the buffer of the pointer that it is
/// compared with. Marks as ValueMatters the pointers whose order would change if their buffers moved.
void settleComparisons(DeviceModel& model, const spirv::ShaderFacts& facts, const ComparedLocations& compared);

}  // namespace bda::replay
