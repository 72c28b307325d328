#version 460

layout(push_constant) uniform Constants { uint color; };
layout(location = 0) out vec4 pixel;

void main() {
    pixel = unpackUnorm4x8(color);
}
