#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_buffer_reference : require

layout(buffer_reference, buffer_reference_align = 4) writeonly buffer Operand { uint words[]; };
#define POINTER Operand
#define WRITE(i, value) pointer.words[i] = value
#include "operands.glsl"
