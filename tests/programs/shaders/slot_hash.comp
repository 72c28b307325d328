#version 460
#extension GL_GOOGLE_include_directive : require
#include "slots.glsl"

void main() {
    uvec2 number = Numbers(table).at[index];
    result[otherIndex] = number.x * 31 + number.y;
}
