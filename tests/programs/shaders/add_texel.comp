#version 460

layout(set = 0, binding = 0, r32ui) uniform uimageBuffer target;
layout(push_constant) uniform Constants { uint index, amount; };

void main() {
    imageStore(target, int(index), imageLoad(target, int(index)) + amount);
}
