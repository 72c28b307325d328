#version 460
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(set = 0, binding = 1) readonly buffer Encoded { uvec2 tagged, xored; uint lows[2], highs[2]; uvec2 shifted; };

void main() {
    result[0] = Word(uvec2(tagged.x, bitfieldExtract(int(tagged.y), 0, 24))).value;
    result[1] = Word(xored ^ 0x5a5a5a5au).value;
    result[2] = Word(uvec2(lows[1], highs[1])).value;
    result[3] = Word(uvec2(shifted.x << 2, shifted.y << 2 | shifted.x >> 30)).value;
}
