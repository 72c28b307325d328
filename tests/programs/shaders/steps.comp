#version 460
#extension GL_GOOGLE_include_directive : require
#define TENTHS 10
#include "steps.glsl"
