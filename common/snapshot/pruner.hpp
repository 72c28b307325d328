// Makes a trace that begins with a snapshot small.
#pragma once

#include "format/container/trace_writer.hpp"

namespace bda::snapshot {

/// Copies it without what its range cannot reach, and without the checks of that. Returns the size. Throws a
/// Failure.
uint64_t prune(const std::string& trace, TraceWriter::Output output, int level);

}  // namespace bda::snapshot
