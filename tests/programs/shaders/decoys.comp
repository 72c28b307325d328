#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_shader_explicit_arithmetic_types_int64 : require
#include "common.glsl"

struct Entry { uint64_t decoy; Word word; uint64_t copied; };
layout(set = 0, binding = 1) readonly buffer Entries { Entry entries[]; };
layout(push_constant) uniform Constants { uint64_t pushedDecoy; };

void put(uint at, uint64_t value) {
    result[at] = uint(value);
    result[at + 1] = uint(value >> 32);
}

void main() {
    uint i = gl_WorkGroupID.x;
    put(6 * i, entries[i].decoy * 3 + entries[i].word.value);
    put(6 * i + 2, entries[i].copied + 1);
    put(6 * i + 4, pushedDecoy ^ 0x55);
}
