#include "common/base/huge_pages.hpp"

#include <sys/mman.h>

namespace bda {
namespace {

constexpr uint64_t hugePage = 2 << 20;
constexpr uint64_t worthHugePages = hugePage / 8;
constexpr int populateWrite = 23;  // MADV_POPULATE_WRITE
constexpr int collapse = 25;       // MADV_COLLAPSE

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

void commitWholeRegions(MutableBytes bytes, void (*commit)(MutableBytes)) {
    const Range regions = addressesOf(bytes).narrowedTo(regionSize());
    if (regions.empty()) return;
    advise(regions, MADV_HUGEPAGE);
    commit(bytes.subspan(regions.begin - addressesOf(bytes).begin, regions.size()));
    advise(regions, MADV_NOHUGEPAGE);
}

void commitSharedRegions(MutableBytes bytes) {
    const Range regions = addressesOf(bytes).narrowedTo(regionSize());
    // The kernel passes over a region that has no page at all.
    for (uint64_t at = regions.begin; at < regions.end; at += regionSize())
        static_cast<void>(*std::bit_cast<const volatile uint8_t*>(at));
    advise(regions, collapse);
}

MutableBytes ReusedBuffer::prepare(size_t size) {
    bytes_ = {};
    return resize(size);
}

MutableBytes ReusedBuffer::resize(size_t size) {
    if (!many_ && size < worthHugePages) {
        if (few_.size() < size) few_.resize(size);
        return bytes_ = std::span(few_).first(size);
    }
    // Small pages come first, so that a size just over a round one does not take another huge page.
    const auto leadOf = [](const Mapping& pages) {
        return -(addressesOf(pages.bytes()).begin + worthHugePages) % hugePage;
    };
    if (many_.size() < size + hugePage) {
        // Sizes differ from one use to the next, and what is not touched costs nothing.
        Mapping larger = Mapping::zeroed(alignUp(size + size / 2, 2 * hugePage) + hugePage);
        expectFilled(larger.bytes(), {leadOf(larger) + worthHugePages, larger.size()});
        std::ranges::copy(bytes_, larger.data() + leadOf(larger));
        many_ = std::move(larger);
    }
    return bytes_ = {many_.data() + leadOf(many_), size};
}

}  // namespace bda
