// Some rows of a multisampled image in a buffer: by pixel, then sample, then component.
layout(push_constant) uniform Constants {
    uint width, rows, top, samples;
    uint components;  // those after the first are undefined for depth and stencil
    bool digests;     // each pixel is folded into one word
    uint chosenSample, bit;
};

uint firstWordOf(uvec2 pixel, uint number) {
    return ((pixel.y * width + pixel.x) * samples + number) * components;
}
