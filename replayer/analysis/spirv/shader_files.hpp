// A trace's shaders as files: what bdatrace extract writes, and bdareplay --replace-shaders reads.
#pragma once

#include "replayer/analysis/spirv/shader_code.hpp"
#include "replayer/analysis/survey/survey.hpp"

namespace bda::replay {

/// Such as "shader-41.spv", or "shader-41-2.spv" for the second stage of a pipeline that carries its code.
std::string fileNameOf(const ShaderCode& shader);

void forEachShader(const std::string& trace, const std::function<void(const ShaderCode&)>& visit);

/// Throws a Failure for a .spv file that is not SPIR-V, or that stands for no shader of the trace.
void loadReplacedShaders(const std::string& folder, Survey& survey);

void useReplacedShaders(const Survey& survey, DecodedCall& call);

}  // namespace bda::replay
