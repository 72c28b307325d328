#version 460
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(set = 0, binding = 1) readonly buffer Pointers { Word plain; uvec2 xored; };

void main() {
    uvec2 decoded = xored ^ 0x5a5a5a5au;
    if (decoded == uvec2(plain)) result[0] = plain.value;
}
