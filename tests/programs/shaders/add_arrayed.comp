#version 460

layout(set = 0, binding = 2) buffer Target { uint words[]; } targets[2];
layout(push_constant) uniform Constants { uint index, amount; };

void main() {
    atomicAdd(targets[1].words[index], amount);
}
