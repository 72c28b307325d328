// Runs a module on components instead of values, ignoring control flow, until nothing changes.
#pragma once

#include "replayer/analysis/spirv/observations.hpp"

namespace bda::spirv {

Observations interpret(const Module& module, Shapes& shapes);

}  // namespace bda::spirv
