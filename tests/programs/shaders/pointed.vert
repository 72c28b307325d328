#version 460
#extension GL_EXT_buffer_reference : require

layout(buffer_reference, buffer_reference_align = 4) readonly buffer Word { uint value; };
layout(push_constant) uniform Constants { Word word; };
layout(location = 0) flat out uint color;

void main() {
    int corner = gl_VertexIndex % 3;
    gl_Position = vec4(corner == 1 ? 3.0 : -1.0, corner == 2 ? 3.0 : -1.0, 0.5 - 0.1 * (gl_VertexIndex / 3), 1.0);
    color = word.value + gl_VertexIndex / 3;
}
