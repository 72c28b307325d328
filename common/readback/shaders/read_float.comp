#version 450
#extension GL_GOOGLE_include_directive : require
#define TEXTURE texture2DMS
#define BITS floatBitsToUint
#include "read.glsl"
