#include "capture-layer/pages/shadow_page_allocator.hpp"

#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

namespace bda::capture {

ShadowPageAllocator::Chunk::Chunk(uint64_t size) : Chunk(size, memoryFile("bdacap-views", size)) {}

// Under a low RLIMIT_FSIZE there is no memfd. Anonymous memory is used, and all of it counts as touched.
ShadowPageAllocator::Chunk::Chunk(uint64_t size, FileDescriptor memory)
    : layerMapping(memory ? Mapping::shared(memory, size) : Mapping::shared(size)),
      reserved(Mapping::zeroed(2 * size + regionSize())),
      addresses(Range{0, size}.shifted(alignUp(raw(reserved.data()), regionSize()))),
      referenceCopy(std::bit_cast<uint8_t*>(addresses.end)),
      file(std::move(memory)),
      unused(addresses),
      knownTouched(size / pageSize()),
      needsClearing(size / pageSize()) {
    if (!layerMapping) throw std::bad_alloc();
    // No huge pages: an access must commit only one page, and the kernel must track writes page by page.
    for (uint8_t* pages : {layerMapping.data(), referenceCopy}) madvise(pages, size, MADV_NOHUGEPAGE);
    // With an old size of 0, mremap() maps shared pages once more.
    if (mremap(layerMapping.data(), 0, size, MREMAP_MAYMOVE | MREMAP_FIXED,
               std::bit_cast<void*>(addresses.begin)) == MAP_FAILED)
        throw std::bad_alloc();
}

void ShadowPageAllocator::Chunk::addTouched(Range pages, RangeSet& found) {
    const uint64_t page = pageSize();
    for (Range rest = pages.shifted(-addresses.begin); !rest.empty();) {
        Range data{rest.begin, rest.begin};
        while (data.end < rest.end && knownTouched.test(data.end / page)) data.end += page;
        if (data.empty()) {
            const int descriptor = file.get();
            const off_t begin = lseek(descriptor, static_cast<off_t>(rest.begin), SEEK_DATA);
            if (begin < 0 ? errno == ENXIO : std::cmp_greater_equal(begin, rest.end)) return;
            const off_t end = begin < 0 ? -1 : lseek(descriptor, begin, SEEK_HOLE);
            data = end > begin ? Range{static_cast<uint64_t>(begin), static_cast<uint64_t>(end)} : rest;
            for (uint64_t at = data.begin; at < data.end; at += page) knownTouched.set(at / page);
        }
        found.add(data.clippedTo(rest).shifted(addresses.begin));
        rest.begin = data.end;
    }
}

void ShadowPageAllocator::Chunk::clearReused(Range pages) {
    const uint64_t page = pageSize();
    const Range numbers{(pages.begin - addresses.begin) / page, (pages.end - addresses.begin) / page};
    needsClearing.forEach(numbers, [&](uint64_t number) {
        for (uint8_t* bytes : {layerMapping.data(), referenceCopy}) std::memset(bytes + number * page, 0, page);
    });
    needsClearing.clear(numbers);
}

template <class Visit>
void ShadowPageAllocator::forEachChunk(Range pages, Visit visit) {
    for (Chunk& chunk : chunks_) {
        if (const Range part = pages.clippedTo(chunk.addresses); !part.empty()) visit(chunk, part);
    }
}

ShadowPages ShadowPageAllocator::allocate(uint64_t size, uint64_t alignment) {
    constexpr uint64_t smallestChunk = 64 << 20;
    size = alignUp(size, pageSize());
    if (size >= 2 * regionSize()) alignment = regionSize();
    for (size_t i = 0;; ++i) {
        if (i == chunks_.size()) {
            const uint64_t wanted = std::max({smallestChunk, size, addresses_.valueCount()});
            addresses_.add(chunks_.emplace_back(alignUp(wanted, regionSize())).addresses);
        }
        Chunk& chunk = chunks_[i];
        for (const Range room : chunk.unused) {
            const Range taken = Range{0, size}.shifted(alignUp(room.begin, alignment));
            const uint64_t offset = taken.begin - chunk.addresses.begin;
            if (taken.end > room.end) continue;
            chunk.unused.remove(taken);
            chunk.clearReused(taken);
            return {std::bit_cast<uint8_t*>(taken.begin), chunk.layerMapping.data() + offset,
                    chunk.referenceCopy + offset, size};
        }
    }
}

void ShadowPageAllocator::free(const ShadowPages& pages) {
    forEachChunk(pages.addresses(), [&](Chunk& chunk, Range part) {
        chunk.unused.add(part);
        const Range offsets = part.shifted(-chunk.addresses.begin);
        // Clearing one page is cheaper than giving it back and getting it again.
        if (pages.size == pageSize() && chunk.knownTouched.test(offsets.begin / pageSize()))
            return chunk.needsClearing.set(offsets.begin / pageSize());
        // Neither call works in a program that has locked its memory.
        for (const auto& [bytes, advice] :
             {std::pair(pages.layerMapping, MADV_REMOVE), std::pair(pages.referenceCopy, MADV_DONTNEED)}) {
            if (madvise(bytes, pages.size, advice) != 0) std::memset(bytes, 0, pages.size);
        }
        chunk.knownTouched.clear({offsets.begin / pageSize(), offsets.end / pageSize()});
    });
}

RangeSet ShadowPageAllocator::touched(const RangeSet& pages) {
    RangeSet found;
    for (const Range& range : pages)
        forEachChunk(range, [&](Chunk& chunk, Range part) { chunk.addTouched(part, found); });
    return found;
}

void ShadowPageAllocator::overwrite(Range pages, const uint8_t* bytes) const {
    const Chunk& chunk = *std::ranges::find_if(
        chunks_, [&](const Chunk& one) { return !pages.clippedTo(one.addresses).empty(); });
    const Range offsets = pages.shifted(-chunk.addresses.begin);
    // A write past this limit would raise SIGXFSZ.
    rlimit limit{};
    const bool allowed = getrlimit(RLIMIT_FSIZE, &limit) == 0 && offsets.end <= limit.rlim_cur;
    if (!allowed ||
        std::cmp_not_equal(pwrite(chunk.file.get(), bytes, pages.size(), static_cast<off_t>(offsets.begin)),
                           pages.size()))
        std::memcpy(chunk.layerMapping.data() + offsets.begin, bytes, pages.size());
}

void ShadowPageAllocator::makeAbsent(Range pages) {
    constexpr int evenIfLocked = 24;  // MADV_DONTNEED_LOCKED, from Linux 5.18
    auto* start = std::bit_cast<void*>(pages.begin);
    if (madvise(start, pages.size(), MADV_DONTNEED) != 0) madvise(start, pages.size(), evenIfLocked);
}

}  // namespace bda::capture
