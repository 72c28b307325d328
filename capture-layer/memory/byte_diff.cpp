#include "capture-layer/memory/byte_diff.hpp"

#include <atomic>

#ifdef __x86_64__
#include <immintrin.h>
#endif

#include "capture-layer/memory/differences.hpp"

namespace bda::capture {
namespace {

/// Widens a mask of differing bytes to whole 4-byte words.
uint64_t wordsOf(uint64_t mask) {
    mask |= mask >> 2;
    return ((mask | mask >> 1) & 0x1111111111111111) * 0xf;
}

/// 0xff for each byte that is not 0.
uint64_t nonZeroBytes(uint64_t value) {
    constexpr uint64_t low = 0x7f7f7f7f7f7f7f7f;
    return (((((value & low) + low) | value) & ~low) >> 7) * 0xff;
}

/// Returns the bits that the device has changed.
uint64_t mergeEight(uint64_t now, uint8_t* referenceCopy, uint8_t* program) {
    const auto old = load<uint64_t>(referenceCopy);
    if (now == old) return 0;
    store(referenceCopy, now);
    const std::atomic_ref visible(*reinterpret_cast<uint64_t*>(program));
    const uint64_t changed = nonZeroBytes(now ^ old);
    uint64_t seen = visible.load(std::memory_order_relaxed);
    if (changed == UINT64_MAX && seen == old) {
        visible.store(now, std::memory_order_release);
        return changed;
    }
    const auto merged = [&] {
        const uint64_t taken = changed & ~nonZeroBytes(seen ^ old);
        return (seen & ~taken) | (now & taken);
    };
    while (!visible.compare_exchange_weak(seen, merged())) {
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
    runs.clear();
    forEachDifference(left, right, bridge, [&](Range run) { runs.push_back(run); });
}

void findDifferingWords(Bytes left, Bytes right, std::vector<Range>& runs) {
    runs.clear();
    forEachDifference(left, right, 0, [&](Range run) { runs.push_back(run); }, wordsOf);
}

void mergeChanges(Bytes now, uint8_t* referenceCopy, uint8_t* program, uint8_t* marks, uint64_t firstMark) {
    const auto merge = [&](size_t at, uint64_t value) {
        const uint64_t changed = mergeEight(value, referenceCopy + at, program + at);
        if (changed == 0) return;
        const uint64_t mark = firstMark + at / 4;
        const unsigned words = (changed << 32 != 0 ? 1U : 0U) | (changed >> 32 != 0 ? 2U : 0U);
        marks[mark / 8] |= static_cast<uint8_t>(words << mark % 8);
    };
    const size_t whole = alignDown(now.size(), 8);
    for (size_t at = 0; at < whole; at += 8) merge(at, load<uint64_t>(&now[at]));
    if (whole == now.size()) return;
    auto last = load<uint64_t>(referenceCopy + whole);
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
