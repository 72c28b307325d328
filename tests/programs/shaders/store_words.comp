#version 460
#extension GL_GOOGLE_include_directive : require

layout(set = 0, binding = 1) writeonly buffer Operand { uint words[]; };
#define WRITE(i, value) words[i] = value
#include "operands.glsl"
