#include "common/base/bitmap.hpp"

namespace bda {

void Bitmap::clear(Range bits) {
    for (uint64_t word = bits.begin / 64; !bits.empty() && word * 64 < bits.end; ++word) {
        // Test before writing, so that the kernel need not commit a page that is all zeroes.
        if (words()[word] != 0) words()[word] &= ~maskOf(bits, word);
    }
}

void Bitmap::setEveryOther(Range bits) {
    const uint64_t pattern = uint64_t{0x5555555555555555} << bits.begin % 2;
    for (uint64_t word = bits.begin / 64; !bits.empty() && word * 64 < bits.end; ++word)
        words()[word] |= pattern & maskOf(bits, word);
}

}  // namespace bda
