#version 460
#extension GL_EXT_ray_tracing : require
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_scalar_block_layout : require

layout(buffer_reference, scalar, buffer_reference_align = 4) readonly buffer Mesh { vec3 corners[]; };
layout(buffer_reference, buffer_reference_align = 16) readonly buffer Material { vec4 look; };
layout(shaderRecordEXT) buffer Record { Mesh mesh; Material material; };
layout(location = 0) rayPayloadInEXT vec4 hit[2];

void main() {
    vec3 first = mesh.corners[3 * gl_PrimitiveID];
    vec3 normal = normalize(cross(mesh.corners[3 * gl_PrimitiveID + 1] - first, mesh.corners[3 * gl_PrimitiveID + 2] - first));
    normal = faceforward(normal, gl_WorldRayDirectionEXT, normal);
    hit[0] = vec4(material.look.rgb * (0.3 + 0.7 * max(dot(normal, normalize(vec3(-0.5, 0.7, -0.6))), 0.0)), material.look.a);
    hit[1] = vec4(normal, gl_HitTEXT);
}
