#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
#include "common.glsl"

layout(push_constant) uniform Constants { uint slot; uint64_t begin, end, top; };

void main() {
    uint sum = 0;
    for (uint64_t at = begin; at != end && sum < 1000000000; at += 4) sum += Word(at).value;
    result[slot] = sum;
    result[slot + 1] = Word(top - 4).value;
}
