#version 460
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

// 4-aligned, so that pointers lie at any word of a buffer.
layout(buffer_reference, buffer_reference_align = 4) readonly buffer Node {
    uint leftLow, leftHigh, decoyLow, decoyHigh, value, rightLow, rightHigh;
};
layout(constant_id = 0) const uint specialLow = 0;
layout(constant_id = 1) const uint specialHigh = 0;
layout(set = 0, binding = 1) readonly buffer Roots { uvec2 rootDecoy, storedRoot; };
layout(push_constant) uniform Constants { uvec2 pushedRoot; uint slot; };

void main() {
    uint walk = gl_WorkGroupID.x;
    Node node = walk % 3 == 0 ? Node(pushedRoot) : walk % 3 == 1 ? Node(storedRoot) : Node(uvec2(specialLow, specialHigh));
    uint sum = rootDecoy.x * 7 + rootDecoy.y * 3;
    for (uint step = 0, turns = walk * 2654435761u; step < 24; ++step, turns >>= 1) {
        sum = sum * 31 + node.value + node.decoyLow * 5 + (node.decoyHigh ^ step);
        node = (turns & 1) == 0 ? Node(uvec2(node.leftLow, node.leftHigh)) : Node(uvec2(node.rightLow, node.rightHigh));
    }
    result[slot + walk] = sum;
}
