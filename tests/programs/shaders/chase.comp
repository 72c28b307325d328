#version 460
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(local_size_x = 32) in;
layout(buffer_reference) buffer Node;
layout(buffer_reference, buffer_reference_align = 8) readonly buffer Node { Node next; uint value; };
layout(set = 0, binding = 1) readonly buffer Starts { uvec2 starts[]; };
layout(push_constant) uniform Constants { uint steps; };

void main() {
    Node node = Node(starts[gl_GlobalInvocationID.x]);
    for (uint step = 0; step < steps; ++step) node = node.next;
    result[gl_GlobalInvocationID.x] = node.value;
}
