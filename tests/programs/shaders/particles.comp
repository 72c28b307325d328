#version 460
#extension GL_EXT_buffer_reference : require

struct Meshlet {
    uint first;
    float speed;
};
layout(buffer_reference, buffer_reference_align = 8) readonly buffer Meshlets { Meshlet all[]; };

layout(constant_id = 7) const uint stride = 1;
layout(set = 0, binding = 0) readonly buffer Scene { Meshlets meshlets; uint count; };
layout(set = 0, binding = 1) buffer Positions { float positions[]; };
layout(set = 0, binding = 2) buffer Counts { uint counts[]; };
layout(push_constant) uniform Constants { uint turn; };

void main() {
    const uint i = gl_GlobalInvocationID.x;
    positions[i] = positions[i] * 2.0 + meshlets.all[i].speed;
    counts[i] += meshlets.all[i].first * stride + turn + count;
}
