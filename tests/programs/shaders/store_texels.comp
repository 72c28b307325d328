#version 460
#extension GL_GOOGLE_include_directive : require

layout(set = 0, binding = 1, r32ui) writeonly uniform uimage2D image;
#define WRITE(i, value) imageStore(image, texelAt(i, imageSize(image)), uvec4(value))
#include "operands.glsl"
