#include "common.glsl"

layout(buffer_reference, buffer_reference_align = 8) buffer Numbers { uvec2 at[]; };
layout(push_constant) uniform Constants { uvec2 table; uvec2 other; uint index; uint otherIndex; };
