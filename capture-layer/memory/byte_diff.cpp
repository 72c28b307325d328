#include "capture-layer/memory/byte_diff.hpp"

#include <array>
#include <atomic>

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

/// As many as the bytes reach. Bit i of the result is set if mask i is not 0.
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

/// All bits from the lowest set one to the highest; `mask` is not 0.
uint64_t spanOf(uint64_t mask) {
    return UINT64_MAX >> std::countl_zero(mask) & UINT64_MAX << std::countr_zero(mask);
}

bool hasRunOver8(uint64_t bits) {
    for (const int step : {1, 2, 4, 1}) bits &= bits >> step;
    return bits != 0;
}

/// All four bits of each word that has one.
uint64_t wordsOf(uint64_t mask) {
    mask |= mask >> 2;
    return ((mask | mask >> 1) & 0x1111111111111111) * 0xf;
}

/// `adjust` may add bits to each mask that is not 0.
template <class Adjust>
void findRunsWith(Bytes left, Bytes right, size_t bridge, std::vector<Range>& runs, Adjust adjust) {
    runs.clear();
    Range open;
    std::array<uint64_t, 64> masks;  // NOLINT(*-member-init): filled before each use
    for (size_t start = 0; start < left.size(); start += masks.size() * maskWidth) {
        // Many masks are taken at once, so that no mispredicted branch holds up the loads.
        uint64_t changed = takeMasks(left.subspan(start), right.subspan(start), masks);
        for (; changed != 0; changed &= changed - 1) {
            const size_t block = start + std::countr_zero(changed) * maskWidth;
            uint64_t mask = masks[std::countr_zero(changed)];
            // As in an array of pointers or floats, whose high bytes stay.
            if (block + std::countr_zero(mask) - open.end <= bridge && bridge >= 8 && !open.empty() &&
                !hasRunOver8(~mask)) {
                open.end = block + std::bit_width(mask);
                continue;
            }
            mask = adjust(mask);
            if (mask == UINT64_MAX && open.end == block) {
                open.end += maskWidth;
                continue;
            }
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
    }
    if (!open.empty()) runs.push_back(open);
}

/// 0xff for each byte that is not 0.
uint64_t nonZeroBytes(uint64_t value) {
    constexpr uint64_t low = 0x7f7f7f7f7f7f7f7f;
    return (((((value & low) + low) | value) & ~low) >> 7) * 0xff;
}

/// Returns the bits that the device has changed.
uint64_t mergeEight(uint64_t now, uint8_t* twin, uint8_t* view) {
    const auto old = load<uint64_t>(twin);
    if (now == old) return 0;
    store(twin, now);
    const std::atomic_ref shown(*reinterpret_cast<uint64_t*>(view));
    const uint64_t changed = nonZeroBytes(now ^ old);
    uint64_t seen = shown.load(std::memory_order_relaxed);
    if (changed == UINT64_MAX && seen == old) {
        shown.store(now, std::memory_order_release);
        return changed;
    }
    const auto merged = [&] {
        const uint64_t taken = changed & ~nonZeroBytes(seen ^ old);
        return (seen & ~taken) | (now & taken);
    };
    while (!shown.compare_exchange_weak(seen, merged())) {
    }
    return changed;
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
    // Dense changes would otherwise be joined one by one.
    findRunsWith(left, right, bridge, runs, [bridge](uint64_t mask) {
        const bool isOneRun = (mask & (mask + (mask & -mask))) == 0;
        if (isOneRun || bridge < 8) return mask;
        const bool dense = wordsOf(mask) == UINT64_MAX || !hasRunOver8(spanOf(mask) & ~mask);
        return dense ? spanOf(mask) : mask;
    });
}

void findDifferingWords(Bytes left, Bytes right, std::vector<Range>& runs) {
    findRunsWith(left, right, 0, runs, wordsOf);
}

void mergeChanges(Bytes now, uint8_t* twin, uint8_t* view, uint8_t* marks, uint64_t firstMark) {
    const auto merge = [&](size_t at, uint64_t value) {
        const uint64_t changed = mergeEight(value, twin + at, view + at);
        if (changed == 0) return;
        const uint64_t mark = firstMark + at / 4;
        const unsigned words = (changed << 32 != 0 ? 1U : 0U) | (changed >> 32 != 0 ? 2U : 0U);
        marks[mark / 8] |= static_cast<uint8_t>(words << mark % 8);
    };
    const size_t whole = alignDown(now.size(), 8);
    for (size_t at = 0; at < whole; at += 8) merge(at, load<uint64_t>(&now[at]));
    if (whole == now.size()) return;
    auto last = load<uint64_t>(twin + whole);
    std::memcpy(&last, &now[whole], now.size() - whole);
    merge(whole, last);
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
