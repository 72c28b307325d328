#version 460
#extension GL_GOOGLE_include_directive : require

layout(set = 0, binding = 1) uniform usampler2D image;
#define READ(i) texelFetch(image, texelAt(i, textureSize(image, 0)), 0).x
#include "operands.glsl"
