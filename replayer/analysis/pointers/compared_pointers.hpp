// Pointers that a shader compares with one another, such as the two ends of a range.
#pragma once

#include "replayer/analysis/pointers/device_model.hpp"
#include "replayer/analysis/spirv/shader_facts.hpp"

namespace bda::replay {

/// What each source that has partners was found to hold.
using ComparedLocations = std::map<uint32_t, std::vector<Location>>;

/// An address where one buffer ends and the next begins belongs with what it is compared with. Pointers whose
/// order would change with their buffers' are marked as values that matter.
void settleComparisons(DeviceModel& model, const spirv::ShaderFacts& facts, const ComparedLocations& compared);

}  // namespace bda::replay
