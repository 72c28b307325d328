#include "common/huge_pages.hpp"

#include <sys/mman.h>

namespace bda {
namespace {

constexpr uint64_t hugePage = 2 << 20;
constexpr uint64_t worthHugePages = hugePage / 8;
constexpr int populateWrite = 23;  // MADV_POPULATE_WRITE
constexpr int collapse = 25;       // MADV_COLLAPSE

Range addressesOf(MutableBytes bytes) {
    return Range{0, bytes.size()}.shifted(std::bit_cast<uint64_t>(bytes.data()));
}

void advise(Range pages, int advice) {
    if (!pages.empty()) madvise(std::bit_cast<void*>(pages.begin), pages.size(), advice);
}

}  // namespace

void expectFilled(MutableBytes mapping, Range part) {
    if (part.size() < worthHugePages) return;
    const Range all = addressesOf(mapping);
    advise(part.shifted(all.begin).widenedTo(hugePage).clippedTo(all), MADV_HUGEPAGE);
}

void commitPages(MutableBytes bytes) {
    advise(addressesOf(bytes).narrowedTo(pageSize()), populateWrite);
}

void commitWholeRegions(MutableBytes bytes) {
    for (const int advice : {MADV_HUGEPAGE, populateWrite, MADV_NOHUGEPAGE})
        advise(addressesOf(bytes).narrowedTo(regionSize()), advice);
}

void commitSharedRegions(MutableBytes bytes) {
    const Range regions = addressesOf(bytes).narrowedTo(regionSize());
    // The kernel passes over a region that has no page at all.
    for (uint64_t at = regions.begin; at < regions.end; at += regionSize())
        static_cast<void>(*std::bit_cast<const volatile uint8_t*>(at));
    advise(regions, collapse);
}

MutableBytes ReusedBuffer::prepare(size_t size) {
    if (size < worthHugePages) {
        if (few_.size() < size) few_.resize(size);
        return bytes_ = std::span(few_).first(size);
    }
    // Sizes differ a little from one use to the next, and the first huge page may not start at the mapping's
    // start.
    if (many_.size() < size + hugePage) {
        many_ = Mapping::zeroed(alignUp(size + size / 4, hugePage) + hugePage);
        expectFilled(many_.bytes(), {0, many_.size()});
    }
    return bytes_ = {many_.data() + -std::bit_cast<uint64_t>(many_.data()) % hugePage, size};
}

}  // namespace bda
