// Reading back shadow memory, and the helpers that flushing uses too.
#include "capture-layer/memory/shadow_memory.hpp"

#include <sys/mman.h>
#include <atomic>

#include "capture-layer/memory/byte_diff.hpp"
#include "capture-layer/process/parallel_for.hpp"
#include "common/base/committing.hpp"

namespace bda::capture {

ShadowMemory::ShadowMemory(ObjectId id, uint64_t size, ShadowPages pages, bool imported, bool mayDrop)
    : id_(id),
      size_(size),
      pages_(pages),
      imported_(imported),
      mayDrop_(mayDrop),
      flags_(size / blockSize + 1) {}

const uint8_t* ShadowMemory::referenceCopyOf(Range block) const {
    // Much of a large allocation is never written. One block of zeroes stays in the cache, and takes no fault.
    static constexpr std::array<uint8_t, blockSize> zeroes{};
    return (flags_[block.begin / blockSize] & Filled) != 0 ? pages_.referenceCopy + block.begin : zeroes.data();
}

RangeSet ShadowMemory::blocksWith(BlockFlag flag, Range range) const {
    RangeSet blocks;
    for (uint64_t number = range.begin / blockSize; number * blockSize < range.end; ++number) {
        if ((flags_[number] & flag) != 0) blocks.add(Range{0, blockSize}.shifted(number * blockSize));
    }
    return blocks;
}

RangeSet ShadowMemory::takeChangedByDevice(const RangeSet& ranges) {
    RangeSet blocks;
    for (const Range& range : ranges) blocks.add(blocksWith(NewlyChanged, range));
    for (const Range& range : blocks)
        forEachPiece(range, blockSize, [&](Range block) { flags_[block.begin / blockSize] &= ~NewlyChanged; });
    return blocks;
}

RangeSet ShadowMemory::differing(Range range, const uint8_t* bytes) const {
    RangeSet blocks;
    forEachPiece(range, blockSize, [&](Range block) {
        if (std::memcmp(bytes + (block.begin - range.begin), referenceCopyOf(block), block.size()) != 0)
            blocks.add(block);
    });
    return blocks;
}

/// Commits the pages of blocks that are about to be written for the first time.
void ShadowMemory::prepare(const RangeSet& blocks, std::initializer_list<uint8_t*> mappings) const {
    for (const Range& range : blocks) {
        if ((flags_[range.begin / blockSize] & Filled) != 0) continue;
        for (uint8_t* mapping : mappings) commitPages({mapping + range.begin, range.size()});
    }
}

void ShadowMemory::allocateWordBitmap() {
    if (unrecordedWords_.data() == nullptr) unrecordedWords_ = LazyZeroes(size_ / 32 + 1);
}

void ShadowMemory::replace(Range pages, const RealMapping& real, const std::function<void(Range)>& publish) {
    allocateWordBitmap();
    if (real.invalidate) real.invalidate(RangeSet(pages));
    restore(RangeSet(pages), real);
    const RangeSet changed = differing(pages, real.bytes + pages.begin);
    const bool drops = mayDrop_ && !real.flush && filled(pages).empty();
    const auto fillReferenceCopy = [&](Range range) {
        if (drops) {
            forEachPiece(range, blockSize, [&](Range block) { drop(block, real.bytes + block.begin); });
        } else {
            prepare(RangeSet(range), {pages_.referenceCopy});
            std::memcpy(pages_.referenceCopy + range.begin, real.bytes + range.begin, range.size());
        }
        std::memset(unrecordedWords_.data() + range.begin / 32, 0xff, range.size() / 32);
        forEachPiece(range, blockSize, [&](Range block) {
            flags_[block.begin / blockSize] |= Filled | DeviceChanged | NewlyChanged;
        });
    };
    std::exception_ptr failure;
    parallelFor(2, [&](size_t side) {
        if (side == 0) return void(std::ranges::for_each(changed, publish));
        failure = failureOf([&] { std::ranges::for_each(changed, fillReferenceCopy); });
    });
    if (failure) std::rethrow_exception(failure);
}

bool ShadowMemory::readBack(const RangeSet& ranges, const RealMapping& real) {
    if (ranges.empty()) return false;
    allocateWordBitmap();
    const RangeSet whole = ranges.widenedTo(sizeof(uint64_t)).within({0, size_});
    restore(whole, real);
    if (real.invalidate) real.invalidate(whole);
    constexpr uint64_t worthThreads = 2 << 20;
    std::atomic<bool> changed = false;
    for (const Range& range : whole) {
        const Range strides = range.widenedTo(stride);
        const auto copy = [&](size_t number) {
            if (readBackStride(Range{0, stride}.shifted(strides.begin + number * stride).clippedTo(range),
                               real))
                changed = true;
        };
        if (range.size() >= worthThreads) {
            parallelFor(strides.size() / stride, copy);
            continue;
        }
        for (size_t number = 0; number < strides.size() / stride; ++number) copy(number);
    }
    return changed;
}

void ShadowMemory::forEachChange(const RangeSet& ranges, const RealMapping& real, const VisitChange& visit) {
    if (ranges.empty()) return;
    allocateWordBitmap();
    const RangeSet whole = ranges.widenedTo(sizeof(uint64_t)).within({0, size_});
    restore(whole, real);
    if (real.invalidate) real.invalidate(whole);
    for (const Range& range : whole) {
        if (!visitChanges(range, real, visit)) return;
    }
}

bool ShadowMemory::visitChanges(Range range, const RealMapping& real, const VisitChange& visit) const {
    std::array<uint8_t, blockSize> copy;  // NOLINT(*-member-init): filled before each use
    for (Range piece{range.begin, range.begin}; piece.end != range.end;) {
        piece = {piece.end, std::min(range.end, alignDown(piece.end, blockSize) + blockSize)};
        const auto isSame = [&](const uint8_t* bytes) {
            return std::memcmp(bytes, referenceCopyOf(piece), piece.size()) == 0;
        };
        if (real.cached && isSame(real.bytes + piece.begin)) continue;
        copyUncached(copy.data(), real.bytes + piece.begin, piece.size());
        if (!isSame(copy.data()) && !visit(piece, {copy.data(), piece.size()})) return false;
    }
    return true;
}

void ShadowMemory::merge(Range piece, const uint8_t* device) {
    uint8_t probe = 0;
    if (imported_ && !copyIfReadable(&probe, pages_.layerMapping + piece.begin, 1)) return;
    flags_[piece.begin / blockSize] |= Filled | DeviceChanged | NewlyChanged;
    mergeChanges({device, piece.size()}, pages_.referenceCopy + piece.begin, pages_.layerMapping + piece.begin,
                 unrecordedWords_.data(), piece.begin / 4);
}

bool ShadowMemory::readBackStride(Range range, const RealMapping& real) {
    if (real.cached) {
        const RangeSet blocks = differing(range, real.bytes + range.begin);
        prepare(blocks, {pages_.referenceCopy, pages_.layerMapping});
        for (const Range& changed : blocks)
            forEachPiece(changed, blockSize, [&](Range block) { merge(block, real.bytes + block.begin); });
        return !blocks.empty();
    }
    bool changed = false;
    visitChanges(range, real, [&](Range piece, Bytes device) {
        merge(piece, device.data());
        return changed = true;
    });
    return changed;
}

}  // namespace bda::capture
