#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_buffer_reference : require

layout(buffer_reference, buffer_reference_align = 4) readonly buffer Operand { uint words[]; };
#define POINTER Operand
layout(set = 0, binding = 1) readonly buffer Bound { uint words[]; };
#define READ(i) words[i]
#include "operands.glsl"
