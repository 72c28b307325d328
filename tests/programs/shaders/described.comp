#version 460
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(set = 0, binding = 1) readonly buffer Input { uint plain; Word word; };
layout(set = 0, binding = 2) uniform usampler2D image;
layout(push_constant) uniform Constants { uint slot; };

void main() {
    result[slot] = plain + word.value + texelFetch(image, ivec2(0), 0).x;
}
