#version 460
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(buffer_reference, buffer_reference_align = 16) writeonly buffer Instance { vec4 rows[3]; uint numberAndMask, record; uvec2 structure; };
layout(push_constant) uniform Constants { Instance first; uvec2 structures[2]; };

void main() {
    uint i = gl_WorkGroupID.x;
    Instance instance = Instance(uvec2(first) + uvec2(64 * i, 0));
    instance.rows = vec4[](vec4(1, 0, 0, 2 * i), vec4(0, 1, 0, 0), vec4(0, 0, 1, 10));
    instance.numberAndMask = 0xff000000 | i + 1;
    instance.record = 0;
    instance.structure = structures[i % 2];
}
