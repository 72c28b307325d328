// The interpreter's rules for the instructions that make values from other values.
#pragma once

#include "replayer/analysis/spirv/evaluation.hpp"

namespace bda::spirv {

Value constant(const Instruction& in);
Value specConstant(Evaluation& state, const Instruction& in);
/// The union of the values of every `step`th id.
Value anyOf(Evaluation& state, Words ids, size_t step);
/// Conversions, composites and arithmetic, and whatever has no rule of its own.
Value compute(Evaluation& state, const Instruction& in);

}  // namespace bda::spirv
