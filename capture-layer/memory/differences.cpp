#include "capture-layer/memory/differences.hpp"

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace bda::capture {
namespace {

/// Bit i is set if byte i differs.
uint64_t differingBytes(const uint8_t* left, const uint8_t* right, size_t size) {
    uint64_t mask = 0;
#ifdef __x86_64__
    if (size == maskWidth) {
        for (size_t i = 0; i < maskWidth; i += 16) {
            const __m128i equal = _mm_cmpeq_epi8(load<__m128i>(left + i), load<__m128i>(right + i));
            mask |= static_cast<uint64_t>(static_cast<uint16_t>(_mm_movemask_epi8(equal))) << i;
        }
        return ~mask;
    }
#endif
    if (std::memcmp(left, right, size) == 0) return 0;
    for (size_t i = 0; i < size; ++i) mask |= static_cast<uint64_t>(left[i] != right[i]) << i;
    return mask;
}

#ifdef __x86_64__
[[gnu::target("avx2")]] uint32_t differingHalf(const uint8_t* left, const uint8_t* right) {
    const __m256i equal = _mm256_cmpeq_epi8(_mm256_loadu_si256(reinterpret_cast<const __m256i*>(left)),
                                            _mm256_loadu_si256(reinterpret_cast<const __m256i*>(right)));
    return ~static_cast<uint32_t>(_mm256_movemask_epi8(equal));
}

[[gnu::target("avx2")]] uint64_t takeMasksAvx2(const uint8_t* left, const uint8_t* right,
                                               std::span<uint64_t> masks) {
    // The next page mostly comes next, and the processor's own prefetching stops short of it.
    constexpr uintptr_t ahead = 4096;
    uint64_t changed = 0;
    for (size_t i = 0; i < masks.size(); ++i, left += maskWidth, right += maskWidth) {
        for (const uint8_t* side : {left, right})
            __builtin_prefetch(std::bit_cast<const void*>(std::bit_cast<uintptr_t>(side) + ahead));
        masks[i] = differingHalf(left, right) | uint64_t{differingHalf(left + 32, right + 32)} << 32;
        changed |= static_cast<uint64_t>(masks[i] != 0) << i;
    }
    return changed;
}
#endif

}  // namespace

uint64_t takeMasks(Bytes left, Bytes right, std::span<uint64_t, 64> masks) {
    size_t done = 0;
    uint64_t changed = 0;
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2")) {
        done = std::min(masks.size(), left.size() / maskWidth);
        changed = takeMasksAvx2(left.data(), right.data(), masks.first(done));
    }
#endif
    for (size_t at = done * maskWidth; done < masks.size() && at < left.size(); ++done, at += maskWidth) {
        masks[done] = differingBytes(&left[at], &right[at], std::min(maskWidth, left.size() - at));
        changed |= static_cast<uint64_t>(masks[done] != 0) << done;
    }
    return changed;
}

}  // namespace bda::capture
