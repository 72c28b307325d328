#version 460

layout(location = 0) in uint attribute0;
layout(location = 0) flat out uint color;

void main() {
    gl_Position = vec4(gl_VertexIndex == 1 ? 3.0 : -1.0, gl_VertexIndex == 2 ? 3.0 : -1.0, 0.5, 1.0);
    color = attribute0;
}
