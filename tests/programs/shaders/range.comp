#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
#include "common.glsl"

layout(push_constant) uniform Constants { uint slot; uint64_t begin, end, top; };

void main() {
    uint sum = 0;
    // With the test at the top, lavapipe 26.1 goes on to load from the end.
    uint64_t at = begin;
    do {
        sum += Word(at).value;
        at += 4;
    } while (at != end && sum < 1000000000);
    result[slot] = sum;
    result[slot + 1] = Word(top - 4).value;
}
