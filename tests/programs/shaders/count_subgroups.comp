#version 460
#extension GL_KHR_shader_subgroup_basic : require

layout(set = 0, binding = 0) buffer Result { uint result; };
layout(set = 0, binding = 1) buffer Counter { uint counters[]; };
layout(push_constant) uniform Constants { uint index, usualSize; };

void main() {
    if (gl_SubgroupSize != usualSize) ++counters[index];
    result += counters[index];
}
