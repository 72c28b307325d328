#include "capture-layer/memory/byte_diff.hpp"

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace bda::capture {
namespace {

constexpr size_t maskWidth = 64;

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

/// All bits from the lowest set one to the highest; `mask` is not 0.
uint64_t spanOf(uint64_t mask) {
    return UINT64_MAX >> std::countl_zero(mask) & UINT64_MAX << std::countr_zero(mask);
}

bool hasInnerGapOver8(uint64_t mask) {
    uint64_t gaps = spanOf(mask) & ~mask;
    for (const int step : {1, 2, 4, 1}) gaps &= gaps >> step;
    return gaps != 0;
}

#ifdef __x86_64__
[[gnu::target("sse4.1")]] void copyStreaming(uint8_t* to, const uint8_t* from, size_t size) {
    for (size_t i = 0; i < size; i += 16) {
        store(to + i, _mm_stream_load_si128(reinterpret_cast<__m128i*>(const_cast<uint8_t*>(from + i))));
    }
}
#endif

}  // namespace

void findDifferences(Bytes left, Bytes right, size_t bridge, std::vector<Range>& runs) {
    runs.clear();
    Range open;
    for (size_t block = 0; block < left.size(); block += maskWidth) {
        uint64_t mask = differingBytes(&left[block], &right[block], std::min(maskWidth, left.size() - block));
        // Dense changes would otherwise be joined one by one.
        if (bridge >= 8 && mask != 0 && !hasInnerGapOver8(mask)) mask = spanOf(mask);
        while (mask != 0) {
            const int first = std::countr_zero(mask);
            const Range run{block + first, block + first + std::countr_one(mask >> first)};
            if (open.empty() || run.begin - open.end > bridge) {
                if (!open.empty()) runs.push_back(open);
                open.begin = run.begin;
            }
            open.end = run.end;
            mask &= mask + (uint64_t{1} << first);  // clears the lowest run of ones
        }
    }
    if (!open.empty()) runs.push_back(open);
}

void copyUncached(uint8_t* to, const uint8_t* from, size_t size) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("sse4.1")) {
        const size_t head = std::min(size, -std::bit_cast<size_t>(from) % 16);
        const size_t body = alignDown(size - head, 16);
        std::memcpy(to, from, head);
        copyStreaming(to + head, from + head, body);
        std::memcpy(to + head + body, from + head + body, size - head - body);
        return;
    }
#endif
    std::memcpy(to, from, size);
}

}  // namespace bda::capture
