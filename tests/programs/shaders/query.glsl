// Ray i goes along z at x = 2 i, and gives the number of what it hits times 100, plus its distance.
void main() {
    uint i = gl_WorkGroupID.x;
    rayQueryEXT query;
    rayQueryInitializeEXT(query, SCENE, gl_RayFlagsOpaqueEXT, 0xff, vec3(2 * i + 0.25, 0.25, 0.0), 0.0, vec3(0.0, 0.0, 1.0), 99.0);
    while (rayQueryProceedEXT(query)) {}
    if (rayQueryGetIntersectionTypeEXT(query, true) == gl_RayQueryCommittedIntersectionNoneEXT) return;
    result[i] = 100 * rayQueryGetIntersectionInstanceCustomIndexEXT(query, true) + uint(rayQueryGetIntersectionTEXT(query, true) + 0.5);
}
