#version 460
#extension GL_GOOGLE_include_directive : require
#include "noise.glsl"

layout(push_constant) uniform Constants { uint value, mask; };
layout(location = 0) out uint texel;

void main() {
    texel = value;
    gl_FragDepth = float(noise(value, uint(gl_FragCoord.x) + 8 * uint(gl_FragCoord.y)) >> 8) / 16777216.0;
    gl_SampleMask[0] = int(mask);
}
