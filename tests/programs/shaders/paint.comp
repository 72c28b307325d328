#version 460

layout(local_size_x = 16) in;
layout(set = 0, binding = 0, r32ui) uniform writeonly uimage2D target;
layout(push_constant) uniform Constants { uint first; };

void main() {
    imageStore(target, ivec2(gl_LocalInvocationID.x, gl_WorkGroupID.x), uvec4(first + gl_GlobalInvocationID.x));
}
