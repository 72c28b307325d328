// Folds all samples of each pixel into one word. TEXTURE is the type of the image.
#extension GL_EXT_samplerless_texture_functions : require
layout(local_size_x = 8, local_size_y = 8) in;
layout(binding = 0) uniform highp TEXTURE image;
layout(binding = 1) writeonly buffer Digests { uint digests[]; };
layout(push_constant) uniform Shape {
    uvec2 size;
    int samples;
    int components;  // those after the first are undefined for depth and stencil
};

void main() {
    const uvec2 pixel = gl_GlobalInvocationID.xy;
    if (any(greaterThanEqual(pixel, size))) return;
    uint digest = 0;
    for (int i = 0; i < samples; ++i) {
        const uvec4 value = BITS(texelFetch(image, ivec2(pixel), i));
        for (int k = 0; k < components; ++k) {
            digest = (digest ^ value[k]) * 0x9e3779b1u;
            digest ^= digest >> 15;
        }
    }
    digests[pixel.y * size.x + pixel.x] = digest;
}
