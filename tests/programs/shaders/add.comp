#version 460

layout(set = 0, binding = 0) buffer Target { uint words[]; };
layout(push_constant) uniform Constants { uint index, amount; };

void main() {
    words[index] += amount;
}
