#version 460
// Never runs. What a driver compiles from it tells that driver's settings apart.

layout(push_constant) uniform Constants { uint value; };
shared uint total;

void main() {
    atomicAdd(total, value);
}
