// Arithmetic whose time follows the number of steps, of which the includer takes TENTHS tenths.
layout(local_size_x = 64) in;
layout(set = 0, binding = 0) buffer Result { uint result[]; };
layout(push_constant) uniform Constants { uint steps; };

void main() {
    uint state = gl_GlobalInvocationID.x;
    for (uint step = 0; step < steps * TENTHS / 10; ++step) state = (state ^ (state >> 7)) * 2654435761u + 1;
    result[gl_GlobalInvocationID.x] = state;
}
