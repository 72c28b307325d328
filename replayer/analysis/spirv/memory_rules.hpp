// The interpreter's rules for variables, pointers and the instructions that go through them.
#pragma once

#include "replayer/analysis/spirv/evaluation.hpp"

namespace bda::spirv {

Value variable(Evaluation& state, const Instruction& in);
Value accessChain(Evaluation& state, const Instruction& in);
Value load(Evaluation& state, const Instruction& in, Id pointer);
/// Returns no components, as the instruction has no result.
Value store(Evaluation& state, const Instruction& in, Id pointer, const Value& value);
/// For an extended instruction, which may take a pointer for a second result that is a number.
void accessOperands(Evaluation& state, const Instruction& in);
Value atomic(Evaluation& state, const Instruction& in);

}  // namespace bda::spirv
