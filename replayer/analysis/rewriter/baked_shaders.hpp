// Copies a trace with the shaders of --replace-shaders in place of its own.
#pragma once

#include "format/container/trace_writer.hpp"

namespace bda::replay {

/// The copy has none of the checks, which were taken with other shaders. Throws as loadReplacedShaders() does.
void bakeShaders(const std::string& trace, const std::string& folder, TraceWriter& writer);

}  // namespace bda::replay
