// The same as noise() in operands.cpp.
uint noise(uint seed, uint i) {
    uint word = (seed * 4099 + i + 1) * 0x9e3779b1u;
    return word ^ word >> 15;
}
