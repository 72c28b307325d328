#version 460
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(buffer_reference) buffer Node;
layout(buffer_reference, buffer_reference_align = 8) buffer Node { Node next; Word payload; };
layout(push_constant) uniform Constants { uint slot; Node head; };

void main() {
    uint sum = 0;
    // With the test at the top, lavapipe 26.1 goes on to load through the null pointer.
    Node node = head;
    do {
        sum = sum * 31 + node.payload.value;
        node = node.next;
    } while (uvec2(node) != uvec2(0));
    result[slot] = sum;
}
