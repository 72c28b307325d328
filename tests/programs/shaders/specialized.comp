#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
#include "common.glsl"

layout(constant_id = 0) const uint64_t whole = 0;
layout(constant_id = 1) const uint low = 0;
layout(constant_id = 2) const uint high = 0;
layout(constant_id = 3) const uint64_t decoy = 0;

void main() {
    result[0] = Word(whole).value;
    result[1] = Word(uvec2(low, high)).value;
    result[2] = uint(decoy >> 4);
}
