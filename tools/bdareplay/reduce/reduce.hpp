// --reduce: writes the smallest trace that it can find which still fails in the same way. These processes never
// read a trace. Their children do, in the sandbox if it is a stranger's.
#pragma once

#include "tools/bdareplay/reduce/fault.hpp"

namespace bda {

/// Returns the exit code.
int runReduce(const replay::Options& options, const Supervision& supervision, const ReduceWishes& wishes);

}  // namespace bda
