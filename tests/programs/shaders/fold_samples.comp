#version 460
#extension GL_GOOGLE_include_directive : require

layout(set = 0, binding = 1) uniform usampler2DMS image;
#define READ(i) texelFetch(image, texelAt(i / 4, textureSize(image)), int(i % 4)).x
#include "operands.glsl"
