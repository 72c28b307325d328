#version 460
#extension GL_EXT_buffer_reference : require

layout(buffer_reference, buffer_reference_align = 4) readonly buffer Words { uint values[]; };
layout(push_constant) uniform Constants { Words words; };
layout(location = 0, xfb_buffer = 0, xfb_offset = 0) flat out uint color;

void main() {
    gl_Position = vec4(0.0);
    color = 2 * words.values[gl_VertexIndex];
}
