// Pointers among the specialization constants of a stage.
#pragma once

#include "replayer/analysis/pointers/bindings.hpp"

namespace bda::replay {

/// The candidates among the stage's specialization constants, each with the source of its low word.
std::vector<std::pair<uint32_t, Location>> findConstants(DeviceModel& model, const Stage& stage);

}  // namespace bda::replay
