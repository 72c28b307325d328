#version 460
#extension GL_EXT_buffer_reference : require

layout(buffer_reference, std430) readonly buffer Grid { vec4 vertices[]; };
layout(buffer_reference, std430, buffer_reference_align = 8) readonly buffer Table { Grid grids[64]; };
layout(push_constant) uniform Constants { Table table; };

layout(location = 0) out vec3 color;

void main() {
    const uint corners[6] = {0, 1, 16, 16, 1, 17};
    uint quad = gl_VertexIndex / 6;
    vec4 vertex = table.grids[gl_InstanceIndex].vertices[quad / 15 * 16 + quad % 15 + corners[gl_VertexIndex % 6]];

    vec2 turned = mat2(0.87, 0.5, -0.5, 0.87) * vertex.xz;
    vec3 eye = vec3(turned.x, 0.8 * vertex.y + 0.6 * turned.y + 0.55, 12.0 + 0.8 * turned.y - 0.6 * vertex.y);
    gl_Position = vec4(1.75 * eye.x, -3.1 * eye.y, eye.z - 1.0, eye.z);
    float hue = (gl_InstanceIndex % 8 + gl_InstanceIndex / 8) * 0.36;
    color = vertex.w * (0.6 + 0.4 * cos(hue + vec3(0.0, 2.1, 4.2)));
}
