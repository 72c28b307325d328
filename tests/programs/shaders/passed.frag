#version 460

layout(location = 0) flat in uint color;
layout(location = 0) out vec4 pixel;

void main() {
    pixel = unpackUnorm4x8(color);
}
