#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_nonuniform_qualifier : require
#include "common.glsl"

layout(buffer_reference, buffer_reference_align = 8) readonly buffer Link { Word word; };
layout(set = 0, binding = 1) readonly buffer Entry { Link link; } entries[];
layout(push_constant) uniform Constants { uint slot, index; };

void main() {
    result[slot] = entries[index].link.word.value;
}
