#version 460
#extension GL_EXT_ray_tracing : require

layout(location = 0) rayPayloadInEXT vec4 hit[2];

void main() {
    hit[0] = vec4(mix(vec3(0.3, 0.34, 0.46), vec3(0.02, 0.03, 0.08), min(2.0 * abs(gl_WorldRayDirectionEXT.y), 1.0)), 0.0);
    hit[1] = vec4(0.0);
}
