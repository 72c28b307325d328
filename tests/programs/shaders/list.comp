#version 460
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(buffer_reference) buffer Node;
layout(buffer_reference, buffer_reference_align = 8) buffer Node { Node next; Word payload; };
layout(push_constant) uniform Constants { uint slot; Node head; };

void main() {
    uint sum = 0;
    for (Node node = head; uvec2(node) != uvec2(0); node = node.next) sum = sum * 31 + node.payload.value;
    result[slot] = sum;
}
