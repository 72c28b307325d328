#include "replayer/analysis/evidence/pointer_scan.hpp"

#include <array>
#include <utility>

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace bda::replay {
namespace {

#ifdef __x86_64__
/// Tests the eight values that start in each 32 bytes against the hull. Returns where it stopped.
[[gnu::target("avx2")]] size_t scanAvx2(Bytes bytes, const RangeTable& table, uint64_t base,
                                        std::vector<uint64_t>& offsets) {
    // There is only a signed comparison, so both sides are moved by 2^63.
    constexpr uint64_t sign = uint64_t{1} << 63;
    const __m256i first = _mm256_set1_epi64x(std::bit_cast<int64_t>(table.hull().begin ^ sign));
    const __m256i size = _mm256_set1_epi64x(std::bit_cast<int64_t>(table.hull().size() ^ sign));
    const RangeTable::Guesser guesser = table.guesser();
    std::array<uint64_t, 256> found;  // NOLINT(*-member-init): filled before each use
    size_t count = 0;
    const auto handOver = [&] {
        offsets.insert(offsets.end(), found.data(), found.data() + std::exchange(count, 0));
    };
    size_t at = 0;
    for (; at + 36 <= bytes.size(); at += 32) {
        const __m256i even = _mm256_cmpgt_epi64(
            size, _mm256_sub_epi64(_mm256_loadu_si256(reinterpret_cast<const __m256i*>(&bytes[at])), first));
        const __m256i odd = _mm256_cmpgt_epi64(
            size,
            _mm256_sub_epi64(_mm256_loadu_si256(reinterpret_cast<const __m256i*>(&bytes[at + 4])), first));
        auto hits =
            static_cast<uint32_t>(_mm256_movemask_ps(_mm256_castsi256_ps(_mm256_blend_epi32(even, odd, 0xaa))));
        if (hits == 0) continue;
        for (; hits != 0; hits &= hits - 1) {
            const size_t offset = at + 4 * static_cast<size_t>(std::countr_zero(hits));
            const auto value = load<uint64_t>(&bytes[offset]);
            if (guesser.holds(guesser.guess(value), value) || table.find(value) != RangeTable::none)
                found[count++] = base + offset;
        }
        if (count + 8 > found.size()) handOver();
    }
    handOver();
    return at;
}
#endif

}  // namespace

RangeTable::RangeTable(std::vector<Range> ranges) : ranges_(std::move(ranges)) {
    if (!ranges_.empty()) hull_ = {ranges_.front().begin, ranges_.back().end};
    // With granules no larger than most distances between ranges, a value is in its granule's first range or
    // the next. They are made larger where large ranges would need too many hints.
    std::vector<uint64_t> distances{hull_.size()};
    for (size_t i = 1; i < ranges_.size(); ++i) distances.push_back(ranges_[i].end - ranges_[i - 1].end);
    const auto small = distances.begin() + static_cast<ptrdiff_t>(distances.size() / 32);
    std::ranges::nth_element(distances, small);
    shift_ = static_cast<unsigned>(std::bit_width(*small | 1)) - 1;
    uint64_t covered = 0;
    for (const Range& range : ranges_) covered += range.size();
    while (covered >> shift_ > 16 * ranges_.size()) ++shift_;

    // Two granules that share a hint cost a search each time, so there are hints to spare.
    hints_.resize(
        std::bit_ceil(std::min(hull_.size() >> shift_, 16 * ((covered >> shift_) + 2 * ranges_.size())) + 2));
    mask_ = hints_.size() - 1;
    for (size_t i = ranges_.size(); i-- > 0;) {
        if (ranges_[i].empty()) continue;
        const uint64_t first = ranges_[i].begin >> shift_;
        const uint64_t count = ((ranges_[i].end - 1) >> shift_) - first + 1;
        for (uint64_t granule = first; granule != first + count; ++granule)
            hints_[granule & mask_] = static_cast<uint32_t>(i);
    }
    ranges_.insert(ranges_.end(), 2, {UINT64_MAX, UINT64_MAX});
}

uint32_t RangeTable::search(uint64_t value, uint32_t hint) const {
    constexpr size_t fewSteps = 8;
    for (size_t i = hint; i < std::min(hint + fewSteps, ranges_.size()) && ranges_[i].begin <= value; ++i) {
        if (value < ranges_[i].end) return static_cast<uint32_t>(i);
    }
    const auto next = std::ranges::upper_bound(ranges_, value, {}, &Range::end);
    return next != ranges_.end() && next->begin <= value ? static_cast<uint32_t>(next - ranges_.begin()) : none;
}

void scanForPointers(Bytes bytes, const RangeTable& table, uint64_t base, std::vector<uint64_t>& offsets,
                     [[maybe_unused]] ScanPath path) {
    size_t at = 0;
#ifdef __x86_64__
    if (path == ScanPath::Fastest && bytes.size() >= 36 && __builtin_cpu_supports("avx2"))
        at = scanAvx2(bytes, table, base, offsets);
#endif
    const Range hull = table.hull();
    for (; at + 8 <= bytes.size(); at += 4) {
        const auto value = load<uint64_t>(&bytes[at]);
        if (value - hull.begin < hull.size() && table.find(value) != RangeTable::none)
            offsets.push_back(base + at);
    }
}

}  // namespace bda::replay
