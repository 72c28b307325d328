#version 460
#extension GL_GOOGLE_include_directive : require
#define TENTHS 12
#include "steps.glsl"
