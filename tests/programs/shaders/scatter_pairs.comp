#version 460
#extension GL_GOOGLE_include_directive : require
#include "slots.glsl"

// The table has a number before each pointer. Which of the two is stored does not show in the code.
void main() {
    uint entry = 2 * gl_WorkGroupID.x;
    Numbers(Numbers(table).at[entry + 1]).at[0] = Numbers(table).at[entry + index];
}
