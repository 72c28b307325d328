#version 450
// Each workgroup hashes one block of 4 KiB, as sumsOf() in page_hashes.cpp does.
layout(local_size_x = 64) in;
layout(binding = 0) readonly buffer Memory { uvec4 quads[]; };
layout(binding = 1) writeonly buffer Table { uvec4 entries[]; };
layout(binding = 2) readonly buffer Keys { uvec4 keys[512]; };
layout(push_constant) uniform Constants { uint firstBlock; uint pass; };

shared uint sums[3];

void main() {
    const uint block = firstBlock + gl_WorkGroupID.x;
    const uint thread = gl_LocalInvocationID.x;
    if (thread < 3) sums[thread] = pass;
    barrier();
    uvec3 own = uvec3(0);
    for (uint i = thread; i < 256; i += 64) {
        const uvec4 quad = quads[block * 256 + i];
        const uvec4 a = quad + keys[i];
        const uvec4 b = quad + keys[256 + i];
        uvec4 high, low;
        umulExtended(uvec4(a.xz, b.xz), uvec4(a.yw, b.yw), high, low);
        own += uvec3(low.x + low.y, high.x + high.y, low.z + low.w + high.z + high.w);
    }
    for (uint i = 0; i < 3; ++i) atomicAdd(sums[i], own[i]);
    barrier();
    if (thread == 0) entries[block] = uvec4(sums[0], sums[1], sums[2], pass);
}
