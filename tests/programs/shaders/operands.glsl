// What the shaders of operands.hpp share. Each defines READ(i) or WRITE(i, value) for its operand.
#include "noise.glsl"

layout(set = 0, binding = 0) buffer Result { uint result[]; };
layout(push_constant) uniform Constants {
    uint first, count, number, slot;
#ifdef POINTER
    POINTER pointer;
#endif
};

ivec2 texelAt(uint i, ivec2 size) {
    return ivec2(i % size.x, i / size.x);
}

void main() {
#ifdef READ
    uint sum = 0;
    for (uint i = 0; i < count; ++i) sum += READ((first + i)) * (2 * i + 1);
    result[slot] += sum * number;
#else
    for (uint i = 0; i < count; ++i) WRITE((first + i), noise(number, i));
#endif
}
