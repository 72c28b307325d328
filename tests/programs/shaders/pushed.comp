#version 460
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(push_constant) uniform Constants { uint slot; layout(offset = 20) uint low; uint high; };

void main() {
    result[slot] = Word(uvec2(low, high)).value;
}
