#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_ray_tracing : require
#include "common.glsl"

layout(constant_id = 0) const uint factor = 1;
layout(shaderRecordEXT) buffer Record { uvec2 constant; Word word; };
layout(location = 0) rayPayloadInEXT uint value;

void main() {
    value = factor * word.value + constant.x;
}
