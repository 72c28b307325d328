#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
#include "common.glsl"

layout(buffer_reference, buffer_reference_align = 8) readonly buffer Table { uint64_t ends[]; };
layout(push_constant) uniform Constants { Table table; };

void main() {
    uint i = gl_WorkGroupID.x;
    result[i] = Word(table.ends[i] - 4).value;
}
