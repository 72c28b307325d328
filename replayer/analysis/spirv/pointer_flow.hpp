// Derives a module's ShaderFacts from the interpreter's Observations.
#pragma once

#include "replayer/analysis/spirv/shader_facts.hpp"

namespace bda::spirv {

/// Never throws for a bad module, but sets `notUnderstood`.
ShaderFacts analyse(Words words);

}  // namespace bda::spirv
