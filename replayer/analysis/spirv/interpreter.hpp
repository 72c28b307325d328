// An abstract interpreter: runs a module on components, ignoring control flow, until it reaches a fixed point.
#pragma once

#include "replayer/analysis/spirv/observations.hpp"

namespace bda::spirv {

Observations interpret(const Module& module, Shapes& shapes);

}  // namespace bda::spirv
