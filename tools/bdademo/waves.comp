#version 460
#extension GL_EXT_buffer_reference : require

// The position, and in w how much light falls there.
layout(buffer_reference, std430) buffer Grid { vec4 vertices[]; };
layout(buffer_reference, std430, buffer_reference_align = 8) readonly buffer Table { Grid grids[64]; };
layout(push_constant) uniform Constants { Table table; float time; };

layout(local_size_x = 16, local_size_y = 8) in;

float height(vec2 at) {
    return 0.34 * sin(1.9 * length(at) - 3.0 * time) + 0.16 * sin(1.3 * at.x + 0.7 * at.y + 2.0 * time);
}

void main() {
    uint grid = gl_WorkGroupID.x;
    for (uvec2 cell = gl_LocalInvocationID.xy; cell.y < 16; cell.y += 8) {
        vec2 at = vec2(grid % 8, grid / 8) - 4.0 + 0.04 + vec2(cell) * (0.92 / 15.0);
        float y = height(at);
        vec3 normal = normalize(vec3(y - height(at + vec2(0.01, 0)), 0.01, y - height(at + vec2(0, 0.01))));
        float light = 0.25 + 0.75 * max(dot(normal, normalize(vec3(-0.5, 0.8, -0.3))), 0.0);
        table.grids[grid].vertices[cell.y * 16 + cell.x] = vec4(at.x, y, at.y, light);
    }
}
