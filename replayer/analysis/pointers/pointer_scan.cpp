#include "replayer/analysis/pointers/pointer_scan.hpp"

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace bda::replay {
namespace {

bool startsInHull(const uint8_t* bytes, Range hull) {
    return load<uint64_t>(bytes) - hull.begin < hull.size();
}

/// Returns the offset of the next value that is in the hull, or where too few bytes are left.
size_t skipPortably(Bytes bytes, size_t at, Range hull) {
    constexpr size_t step = 32;
    for (; at + step + 4 <= bytes.size(); at += step) {
#pragma GCC unroll 8
        for (size_t next = 0; next < step; next += 4) {
            if (startsInHull(&bytes[at + next], hull)) [[unlikely]]
                return at + next;
        }
    }
    return at;
}

#ifdef __x86_64__
/// The same, with the eight values that start in 32 bytes at once.
[[gnu::target("avx2")]] size_t skipAvx2(Bytes bytes, size_t at, Range hull) {
    // There is only a signed comparison, so both sides are moved by 2^63.
    constexpr uint64_t sign = uint64_t{1} << 63;
    const __m256i first = _mm256_set1_epi64x(std::bit_cast<int64_t>(hull.begin ^ sign));
    const __m256i size = _mm256_set1_epi64x(std::bit_cast<int64_t>(hull.size() ^ sign));
    for (; at + 36 <= bytes.size(); at += 32) {
        const __m256i even = _mm256_cmpgt_epi64(
            size, _mm256_sub_epi64(_mm256_loadu_si256(reinterpret_cast<const __m256i*>(&bytes[at])), first));
        const __m256i odd = _mm256_cmpgt_epi64(
            size,
            _mm256_sub_epi64(_mm256_loadu_si256(reinterpret_cast<const __m256i*>(&bytes[at + 4])), first));
        const auto hits =
            static_cast<uint32_t>(_mm256_movemask_ps(_mm256_castsi256_ps(_mm256_blend_epi32(even, odd, 0xaa))));
        if (hits != 0) return at + 4 * static_cast<size_t>(std::countr_zero(hits));
    }
    return at;
}
#endif

}  // namespace

PointerScanner::PointerScanner(RangeTable table, [[maybe_unused]] ScanPath path)
    : table_(std::move(table)), skip_(skipPortably) {
#ifdef __x86_64__
    if (path == ScanPath::Fastest && __builtin_cpu_supports("avx2")) skip_ = skipAvx2;
#endif
}

size_t PointerScanner::leadingRow(Bytes bytes) {
    const auto first = load<uint64_t>(bytes.data());
    const uint32_t index = table_.find(first);
    if (index == RangeTable::none) return 0;
    cache_.keep(first, table_[index]);
    // The value that starts in the middle of each, and so 4 bytes before the next, must be none.
    return 8 + cache_.leading(bytes.subspan(8), 0,
                              [middles = &bytes[4], hull = table_.hull()](size_t at, uint64_t) {
                                  return !startsInHull(middles + at, hull);
                              });
}

void PointerScanner::scan(Bytes bytes, uint64_t base, PointerRows& rows) {
    const Range hull = table_.hull();
    for (size_t at = 0; at + 8 <= bytes.size();) {
        if (!startsInHull(&bytes[at], hull)) {
            at = skip_(bytes, at + 4, hull);
            continue;
        }
        const size_t length = leadingRow(bytes.subspan(at));
        if (length != 0) {
            if (rows.empty() || rows.back().end != base + at) rows.push_back({base + at, 0});
            rows.back().end = base + at + length;
        }
        at += length != 0 ? length - 4 : 4;
    }
}

}  // namespace bda::replay
