#version 460
#extension GL_GOOGLE_include_directive : require
#include "slots.glsl"

void main() {
    uvec2 number = Numbers(Numbers(table).at[index]).at[0];
    result[otherIndex] = number.x * 31 + number.y;
}
