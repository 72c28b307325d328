#version 460
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(buffer_reference, buffer_reference_align = 4) readonly buffer Table { uint halves[]; };
layout(push_constant) uniform Constants { uint slot; Table table; };

void main() {
    uint i = gl_WorkGroupID.x;
    result[slot + i] = Word(uvec2(table.halves[2 * i], table.halves[2 * i + 1])).value;
}
