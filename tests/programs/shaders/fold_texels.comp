#version 460
#extension GL_GOOGLE_include_directive : require

layout(set = 0, binding = 1, r32ui) readonly uniform uimage2D image;
#define READ(i) imageLoad(image, texelAt(i, imageSize(image))).x
#include "operands.glsl"
