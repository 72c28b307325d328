// A trace's shaders as files: what bdatrace extract writes, and bdareplay --replace-shaders reads.
#pragma once

#include "replayer/analysis/index/trace_index.hpp"
#include "replayer/analysis/spirv/shader_code.hpp"

namespace bda::replay {

/// Such as "shader-41.spv", or "shader-41-2.spv" for the second stage of a pipeline that carries its code.
std::string fileNameOf(const ShaderCode& shader);

void forEachShader(const std::string& trace, const std::function<void(const ShaderCode&)>& visit);

/// Throws a Failure for a .spv file that is not SPIR-V, or that stands for no shader of the trace.
void loadReplacedShaders(const std::string& folder, TraceIndex& traceIndex);

void useReplacedShaders(const TraceIndex& traceIndex, DecodedCall& call);

}  // namespace bda::replay
