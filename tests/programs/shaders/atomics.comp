#version 460
#extension GL_GOOGLE_include_directive : require
#extension GL_EXT_spirv_intrinsics : require
#include "common.glsl"

layout(buffer_reference, buffer_reference_align = 4) buffer Real { float whole; };
layout(push_constant) uniform Constants { Word counter; Real real; };

// Modf itself, which takes a pointer. Newer compilers turn modf() into ModfStruct.
spirv_instruction(set = "GLSL.std.450", id = 35) float split(float value, spirv_by_reference float whole);

void main() {
    atomicAdd(counter.value, 5);
    atomicMax(counter.value, 3);
    result[0] = atomicCompSwap(counter.value, 105, 7);
    result[1] = uint(4.0 * split(2.75, real.whole));
    result[2] = counter.value + uint(real.whole);
}
