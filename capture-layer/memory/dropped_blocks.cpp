// Most of a long mapping is written once, as weights and meshes are. While the device cannot write such a
// block, device memory is as good as its reference copy. So that copy is dropped, and only its hash is kept.
// The block gets its copy back, for good, when the host changes it or before work can write it.
#include "capture-layer/memory/byte_diff.hpp"
#include "capture-layer/memory/shadow_memory.hpp"
#include "format/container/container.hpp"

namespace bda::capture {

void ShadowMemory::drop(Range block, const uint8_t* bytes) {
    if (hashes_.data() == nullptr) hashes_ = LazyZeroes(flags_.size() * sizeof(uint64_t));
    hashes_.data<uint64_t>()[block.begin / blockSize] = hashOf({bytes, blockSize});
    dropped_.add(block);
    flags_[block.begin / blockSize] |= Filled;
}

bool ShadowMemory::matchesHash(Range block, const uint8_t* bytes) const {
    return hashOf({bytes, blockSize}) == hashes_.data<uint64_t>()[block.begin / blockSize];
}

void ShadowMemory::restore(const RangeSet& ranges, const RealMapping& real) {
    if (!hasDropped()) return;
    const RangeSet blocks = ranges.widenedTo(blockSize).intersection(dropped_);
    const auto restoreBlock = [&](Range block) {
        uint8_t* copy = pages_.referenceCopy + block.begin;
        // The program's mapping is faster to read than uncached memory, but the program may have changed it.
        if (!imported_) std::memcpy(copy, pages_.layerMapping + block.begin, blockSize);
        if (real.bytes != nullptr && (imported_ || !matchesHash(block, copy)))
            copyUncached(copy, real.bytes + block.begin, blockSize);
    };
    for (const Range& range : blocks) forEachPiece(range, blockSize, restoreBlock);
    dropped_.remove(blocks);
}

/// addContext() reads the device's words next to a change.
void ShadowMemory::restoreNeighbours(Range range, const RealMapping& real) {
    const Range blocks = range.widenedTo(blockSize);
    for (const uint64_t offset : {blocks.begin - 1, blocks.end}) {
        if (dropped_.contains(offset) && (flags_[offset / blockSize] & DeviceChanged) != 0)
            restore(RangeSet({offset, offset + 1}), real);
    }
}

void ShadowMemory::flushDropped(RangeSet& ranges, const RealMapping& real, RecordSink& sink,
                                RangeSet& changed) {
    const RangeSet blocks = ranges.widenedTo(blockSize).intersection(dropped_);
    RangeSet compared;
    RangeSet whole;
    const auto flushStride = [&](Range part) {
        const uint8_t* program = readProgramBytes(part, real.bytes, sink);
        forEachPiece(part, blockSize, [&](Range block) {
            const uint8_t* now = program + (block.begin - part.begin);
            if (matchesHash(block, now)) return;
            if (real.cached || (flags_[block.begin / blockSize] & DeviceChanged) != 0)
                return compared.add(block);
            // All of it is the host's, and writing it costs less than reading it.
            flushWhole(block, {now, blockSize}, {real, sink.threadBuffers[0]});
            whole.add(block);
        });
        emitIfLong(sink);
    };
    for (const Range& range : blocks) forEachPiece(range, stride, flushStride);
    emit(sink);
    dropped_.remove(whole);
    changed.add(whole);
    restore(compared, real);
    ranges.remove(blocks.without(compared));
    for (const Range& range : ranges) restoreNeighbours(range, real);
}

void ShadowMemory::flushAndDropNew(RangeSet& ranges, const RealMapping& real, const DeviceWrites& byDevice,
                                   RecordSink& sink, RangeSet& changed) {
    constexpr uint64_t longRun = 128 << 10;
    RangeSet done;
    const auto flushStride = [&](Range part) {
        if (!filled(part).empty() || !deviceIgnores(part, byDevice) || byDevice.images.overlaps(part) ||
            isNearDevice(part))
            return;
        const uint8_t* program = readProgramBytes(part, real.bytes, sink);
        // Pages that are mostly zeroes cost little as they are.
        const Range middle = Range{0, blockSize}.shifted(alignDown(part.begin + part.size() / 2, blockSize));
        if (differing(middle, program + (middle.begin - part.begin)).empty()) return;
        const RangeSet blocks = differing(part, program);
        prepare(blocks, {real.bytes});
        std::array<uint8_t, blockSize> copy;  // NOLINT(*-member-init): filled before each use
        for (const Range& some : blocks) {
            forEachPiece(some, blockSize, [&](Range block) {
                // Other threads may be writing the program's mapping, so it is read once.
                std::memcpy(copy.data(), program + (block.begin - part.begin), blockSize);
                sink.threadBuffers[0].changes.add(block.begin, copy);
                drop(block, copy.data());
                std::memcpy(real.bytes + block.begin, copy.data(), blockSize);
            });
        }
        // Or the pages would count twice in the resident size of the process.
        if (!imported_)
            ShadowPageAllocator::makeAbsent(part.shifted(raw(pages_.layerMapping)).narrowedTo(pageSize()));
        changed.add(blocks);
        done.add(part);
        emitIfLong(sink);
    };
    for (const Range& range : ranges) {
        if (range.size() >= longRun) forEachPiece(range.narrowedTo(blockSize), stride, flushStride);
    }
    emit(sink);
    ranges.remove(done);
}

}  // namespace bda::capture
