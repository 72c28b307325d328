#version 460
#extension GL_GOOGLE_include_directive : require

layout(set = 0, binding = 1) readonly buffer Operand { uint words[]; };
#define READ(i) words[i]
#include "operands.glsl"
