// A long row of bits that costs memory only where some are set.
#pragma once

#include "common/base/lazy_zeroes.hpp"
#include "common/base/range_set.hpp"

namespace bda {

class Bitmap {
public:
    explicit Bitmap(uint64_t count) : storage_((count / 64 + 1) * 8) {}

    [[nodiscard]] bool test(uint64_t bit) const { return (words()[bit / 64] >> bit % 64 & 1) != 0; }
    void set(uint64_t bit) { words()[bit / 64] |= uint64_t{1} << bit % 64; }
    void clear(Range bits);
    /// Sets the first bit of the range, the third, and so on.
    void setEveryOther(Range bits);

    /// Calls `visit` with each set bit of the range, in rising order.
    template <class Visit>
    void forEach(Range bits, Visit visit) const {
        for (uint64_t word = bits.begin / 64; !bits.empty() && word * 64 < bits.end; ++word) {
            if (words()[word] == 0) continue;
            for (uint64_t rest = words()[word] & maskOf(bits, word); rest != 0; rest &= rest - 1)
                visit(word * 64 + std::countr_zero(rest));
        }
    }

private:
    static uint64_t maskOf(Range bits, uint64_t word) {
        const uint64_t from = bits.begin > word * 64 ? UINT64_MAX << bits.begin % 64 : UINT64_MAX;
        return bits.end < word * 64 + 64 ? from & ~(UINT64_MAX << bits.end % 64) : from;
    }
    [[nodiscard]] uint64_t* words() const { return storage_.data<uint64_t>(); }

    LazyZeroes storage_;
};

}  // namespace bda
