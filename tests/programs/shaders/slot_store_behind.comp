#version 460
#extension GL_GOOGLE_include_directive : require
#include "slots.glsl"

void main() {
    Numbers(Numbers(table).at[index]).at[0] = other;
}
