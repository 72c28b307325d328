#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
#include "common.glsl"

layout(set = 0, binding = 1) writeonly buffer Table { uint64_t pointers[]; };
layout(push_constant) uniform Constants { uint64_t base; };

void main() {
    pointers[gl_WorkGroupID.x] = base + 12 * gl_WorkGroupID.x;
}
