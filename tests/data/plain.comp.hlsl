RWStructuredBuffer<uint> words : register(u0);

[numthreads(1, 1, 1)]
void main(uint3 id : SV_DispatchThreadID) {
    words[id.x] = words[id.x + 1] * 3;
}
