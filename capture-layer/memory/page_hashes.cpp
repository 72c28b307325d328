#include "capture-layer/memory/page_hashes.hpp"

#include <random>

namespace bda::capture {
namespace {

constexpr uint64_t hashedSize = ShadowMemory::blockSize;
constexpr size_t hashedWords = hashedSize / sizeof(uint32_t);

/// Two NH hashes, as in UMAC, which suit both a GPU without 64-bit integers and a CPU's vector unit. Any change
/// escapes each of them for only one key in 2^32.
PageHash::Sums sumsOf(const uint8_t* block) {
    const uint32_t* keys = hashKeys().data();
    PageHash::Sums sums{};
    for (size_t i = 0; i < hashedWords; i += 2) {
        const auto even = load<uint32_t>(block + 4 * i);
        const auto odd = load<uint32_t>(block + 4 * i + 4);
        const uint64_t first = uint64_t{even + keys[i]} * (odd + keys[i + 1]);
        const uint64_t second = uint64_t{even + keys[hashedWords + i]} * (odd + keys[hashedWords + i + 1]);
        sums[0] += static_cast<uint32_t>(first);
        sums[1] += static_cast<uint32_t>(first >> 32);
        sums[2] += static_cast<uint32_t>(second) + static_cast<uint32_t>(second >> 32);
    }
    return sums;
}

template <class Visit>
void forEachBlockNumber(const RangeSet& ranges, size_t count, Visit visit) {
    for (const Range& range : ranges) {
        const uint64_t end = std::min<uint64_t>(alignUp(range.end, hashedSize) / hashedSize, count);
        for (uint64_t block = range.begin / hashedSize; block < end; ++block) visit(block);
    }
}

}  // namespace

std::span<const uint32_t> hashKeys() {
    static const auto keys = [] {
        std::array<uint32_t, 2 * hashedWords> all{};
        std::ranges::generate(all,
                              std::mt19937());  // NOLINT(*-random-generator-seed,cert-msc*): they are no secret
        return all;
    }();
    return keys;
}

void PageHashes::judge(uint64_t block, PageHash entry, HashTable& table) {
    static const PageHash::Sums ofZeroes = sumsOf(std::array<uint8_t, hashedSize>{}.data());
    if (entry.pass <= table.agreedAt[block] || shadow_.hasDropped(Range{0, 1}.shifted(block * hashedSize)))
        return;
    known_.resize(std::max(known_.size(), table.agreedAt.size()));
    std::optional<PageHash::Sums>& known = known_[block];
    if (!known) known = shadow_.filledBlock(block) != nullptr ? sumsOf(shadow_.filledBlock(block)) : ofZeroes;
    for (uint32_t& sum : entry.sums) sum -= entry.pass;
    if (entry.sums == *known) table.agreedAt[block] = entry.pass;
}

RangeSet PageHashes::unchangedAmong(const RangeSet& blocks, HashTable& table, uint32_t pass) {
    const std::span<const PageHash> entries = table.entries();
    RangeSet unchanged;
    forEachBlockNumber(blocks, entries.size(), [&](uint64_t block) {
        if (table.agreedAt[block] < pass) judge(block, entries[block], table);
        if (table.agreedAt[block] >= pass) unchanged.add(Range{0, hashedSize}.shifted(block * hashedSize));
    });
    return unchanged;
}

void PageHashes::judge(const RangeSet& ranges) {
    for (const auto& entry : tables_) {
        HashTable* table = entry.second.get();
        const std::span<const PageHash> entries =
            table != nullptr ? table->entries() : std::span<const PageHash>();
        forEachBlockNumber(ranges, entries.size(),
                           [&](uint64_t block) { judge(block, entries[block], *table); });
    }
}

void PageHashes::forget(const RangeSet& ranges) {
    forEachBlockNumber(ranges, known_.size(), [&](uint64_t block) { known_[block].reset(); });
}

}  // namespace bda::capture
