#version 460

layout(set = 0, binding = 0) buffer Result { uint result[]; };
layout(set = 0, binding = 1) buffer State { uint counter, amount, toggle; };
layout(push_constant) uniform Constants { uint slot; };

void main() {
    counter += amount;
    toggle ^= 1;
    result[slot] = counter * 2 + toggle;
}
