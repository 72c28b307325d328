#version 450
#extension GL_GOOGLE_include_directive : require
#define TEXTURE itexture2DMS
#define BITS uvec4
#include "read.glsl"
