#version 460
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(set = 0, binding = 2) uniform Block { uint slot; Word word; };

void main() {
    result[slot] = word.value;
}
