#version 460

layout(set = 0, binding = 0) buffer Result { uint result[]; };
layout(set = 0, binding = 1) readonly buffer Input { uint words[]; };
layout(push_constant) uniform Constants { uint slot, count, first; };

void main() {
    uint sum = 0;
    for (uint i = 0; i < count; ++i) sum += words[first + i] * (i + 1);
    result[slot] = sum;
}
