#version 450
#extension GL_GOOGLE_include_directive : require
#include "write.glsl"
layout(location = 0) out uvec4 color;

void main() {
    color = stored();
}
