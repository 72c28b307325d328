#version 460
#extension GL_EXT_buffer_reference : require

struct Item {
    float weight;
    uint id;
};
layout(buffer_reference, buffer_reference_align = 8) buffer Items { Item all[]; };
layout(buffer_reference, buffer_reference_align = 8) readonly buffer Root { Items items; };

layout(set = 0, binding = 0) buffer Transforms { mat3 transforms[]; };
layout(push_constant) uniform Constants { Root root; uint firstId; };

void main() {
    const uint i = gl_GlobalInvocationID.x;
    root.items.all[i].weight = float(i) + 1.25;
    if (firstId != 0) root.items.all[i].id = firstId + i;
    transforms[i] = mat3(1.5, 2.5, 3.5, 4.5, 5.5, 6.5, 7.5, 8.5, 9.5);
}
