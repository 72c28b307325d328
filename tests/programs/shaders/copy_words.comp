#version 460

layout(set = 0, binding = 0) writeonly buffer Target { uint target[]; };
layout(set = 0, binding = 1) readonly buffer Source { uint source[]; };

void main() {
    target[gl_WorkGroupID.x] = source[gl_WorkGroupID.x];
}
