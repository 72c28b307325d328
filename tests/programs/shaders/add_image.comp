#version 460

layout(set = 0, binding = 0, r32ui) uniform uimage2D target;
layout(push_constant) uniform Constants { uint index, amount; };

void main() {
    imageStore(target, ivec2(index, 0), imageLoad(target, ivec2(index, 0)) + amount);
}
