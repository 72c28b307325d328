// The pipeline's sample mask lets only the chosen sample through.
#include "samples.glsl"
layout(binding = 0) readonly buffer Words { uint words[]; };

uvec4 stored() {
    const uint first = firstWordOf(uvec2(gl_FragCoord.xy) - uvec2(0, top), chosenSample);
    uvec4 value = uvec4(0);
    for (uint k = 0; k < components; ++k) value[k] = words[first + k];
    return value;
}
