#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_buffer_reference : require

layout(buffer_reference, buffer_reference_align = 4) readonly buffer Operand { uint words[]; };
#define POINTER Operand
#define READ(i) pointer.words[i]
#include "operands.glsl"
