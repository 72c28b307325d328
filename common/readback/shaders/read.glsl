// TEXTURE is the type of the image, and BITS makes words of a texel.
#extension GL_EXT_samplerless_texture_functions : require
#include "samples.glsl"
layout(local_size_x = 8, local_size_y = 8) in;
layout(binding = 0) writeonly buffer Words { uint words[]; };
layout(binding = 1) uniform highp TEXTURE image;

void main() {
    const uvec2 pixel = gl_GlobalInvocationID.xy;
    if (pixel.x >= width || pixel.y >= rows) return;
    uint digest = 0;
    for (uint i = 0; i < samples; ++i) {
        const uvec4 value = BITS(texelFetch(image, ivec2(pixel.x, top + pixel.y), int(i)));
        for (uint k = 0; k < components; ++k) {
            if (!digests) words[firstWordOf(pixel, i) + k] = value[k];
            digest = (digest ^ value[k]) * 0x9e3779b1u;
            digest ^= digest >> 15;
        }
    }
    if (digests) words[pixel.y * width + pixel.x] = digest;
}
