// The inner part of a flush: chooses the run of bytes to record for each change, and copies it to the reference
// copy, the record and device memory.
#include "capture-layer/memory/byte_diff.hpp"
#include "capture-layer/memory/differences.hpp"
#include "capture-layer/memory/shadow_memory.hpp"

namespace bda::capture {
namespace {

constexpr uint64_t wordSize = 4;
constexpr uint64_t pointerSize = 8;
constexpr size_t widestBridge = 8;
static_assert(widestBridge >= pointerSize, "runs that are widened to pointers must not overlap");
constexpr size_t longRun = 64;

/// Judges by samples.
bool hasMostlyChanged(Bytes now, const uint8_t* before) {
    constexpr size_t samples = 8;
    constexpr size_t sampleSize = 16;
    size_t same = 0;
    for (size_t i = 0; i < samples && same <= samples / 4; ++i) {
        const size_t at = (now.size() - sampleSize) * i / (samples - 1);
        same += std::memcmp(&now[at], before + at, sampleSize) == 0 ? 1 : 0;
    }
    return same <= samples / 4;
}

}  // namespace

bool ShadowMemory::deviceIgnores(Range range, const DeviceWrites& byDevice) {
    return std::ranges::none_of(
        std::array<const RangeSet*, 4>{&byDevice.past, &byDevice.wideResults, &byDevice.inFlight,
                                       &byDevice.sharedWords},
        [blocks = range.widenedTo(blockSize)](const RangeSet* set) { return set->overlaps(blocks); });
}

/// True if every block of the range has been flushed before, and the device writes none of them.
bool ShadowMemory::isHostOnly(Range range, const DeviceWrites& byDevice) const {
    const Range blocks = range.widenedTo(blockSize);
    return std::ranges::all_of(std::span(flags_).subspan(blocks.begin / blockSize, blocks.size() / blockSize),
                               [](uint8_t one) { return (one & (Filled | DeviceChanged)) == Filled; }) &&
           deviceIgnores(range, byDevice);
}

RangeSet ShadowMemory::flushPart(Range part, const uint8_t* program, const DeviceWrites& byDevice,
                                 const Route& route) {
    const auto bytesIn = [&](Range some) { return Bytes(program + (some.begin - part.begin), some.size()); };
    RangeSet blocks;
    if (route.context == nullptr && !route.real.flush && isHostOnly(part, byDevice)) {
        // Applying findRuns() to each block would cost as much as copying its few changes.
        forEachPiece(part, 8 * blockSize, [&](Range some) {
            // An upload then gives the same record whatever it overwrites, which the trace can store only once.
            const bool whole = some.size() >= blockSize && !byDevice.images.overlaps(some) &&
                               hasMostlyChanged(bytesIn(some), pages_.referenceCopy + some.begin);
            if (whole) flushWhole(some, bytesIn(some), route);
            blocks.add(whole ? some : flushHostOnly(some, bytesIn(some), route));
        });
        return blocks;
    }
    const auto flushBlock = [&](Range block) {
        findRuns(block, bytesIn(block), byDevice, route.threadBuffer.runs);
        if (route.threadBuffer.runs.empty()) return;
        flushRuns(block, bytesIn(block), route);
        blocks.add(block);
    };
    if ((flags_[part.begin / blockSize] & Filled) != 0) {
        forEachPiece(part, blockSize, flushBlock);
        return blocks;
    }
    const RangeSet changed = differing(part, program);
    prepare(changed, {pages_.referenceCopy, route.real.bytes});
    for (const Range& some : changed) forEachPiece(some, blockSize, flushBlock);
    return blocks;
}

void ShadowMemory::flushWhole(Range blocks, Bytes now, const Route& route) const {
    MemoryRecordBuilder::Adder adder(route.threadBuffer.changes, pages_.referenceCopy, blocks.size());
    copyBytes(pages_.referenceCopy + blocks.begin, now);
    adder.add(blocks);
    writeToDevice({&blocks, 1}, route);
}

/// findRuns() and flushRuns() in one loop. Returns the blocks from the first change to the last.
Range ShadowMemory::flushHostOnly(Range blocks, Bytes now, const Route& route) const {
    uint8_t* const referenceCopy = pages_.referenceCopy;
    const uint8_t* const device = route.real.bytes;
    std::vector<Range>& room = route.threadBuffer.manyRuns;
    room.resize(std::max(room.size(), blocks.size() / widestBridge + 1));
    Range* next = room.data();
    MemoryRecordBuilder::Adder adder(route.threadBuffer.changes, referenceCopy, blocks.size());
    forEachDifference(now, {referenceCopy + blocks.begin, blocks.size()}, widestBridge,
                      [&](Range run) __attribute__((always_inline)) {
                          run = run.shifted(blocks.begin);
                          if (run.size() >= longRun) [[unlikely]]
                              run = run.widenedTo(pointerSize).clippedTo(blocks);
                          __builtin_prefetch(device + run.begin, 1);
                          // Warms the TLB for a page that comes soon.
                          prefetchPast<true>(device + alignDown(run.begin, blockSize), 2 * blockSize);
                          copyBytes(referenceCopy + run.begin, &now[run.begin - blocks.begin], run.size());
                          adder.add(run);
                          *next++ = run;
                      });
    if (next == room.data()) return {};
    writeToDevice({room.data(), next}, route);
    return Range{room.front().begin, next[-1].end}.widenedTo(blockSize).clippedTo(blocks);
}

void ShadowMemory::findRuns(Range block, Bytes now, const DeviceWrites& byDevice,
                            std::vector<Range>& runs) const {
    const bool hasResults = byDevice.wideResults.overlaps(block);
    // Fewer, longer runs are cheaper, and harmless where the bytes between two changes are the host's as well.
    const bool hostOnly = (flags_[block.begin / blockSize] & DeviceChanged) == 0 &&
                          !byDevice.inFlight.overlaps(block) && !hasResults;
    const bool past = byDevice.past.overlaps(block) || !hostOnly;
    const bool plain = !byDevice.sharedWords.overlaps(block) && !hasResults;
    const Bytes before(referenceCopyOf(block), block.size());
    if (plain && !hostOnly && block.begin % wordSize == 0) {
        findDifferingWords(now, before, runs);
    } else {
        findDifferences(now, before, hostOnly ? widestBridge : 0, runs);
    }

    // The byte, word or 64-bit query result that counts as overwritten if the byte at `offset` has changed.
    const auto unitAt = [&](uint64_t offset) {
        const Range byte{offset, offset + 1};
        if (plain) return byte.widenedTo(wordSize);
        const Range wide = byte.widenedTo(pointerSize);
        const bool isResult = byDevice.wideResults.contains(offset);
        if (isResult && byDevice.wideResults.covers(wide) && !byDevice.ofShaders.overlaps(wide)) return wide;
        return !isResult && byDevice.sharedWords.contains(offset) ? byte : byte.widenedTo(wordSize);
    };
    size_t kept = 0;
    for (Range run : runs) {
        run = run.shifted(block.begin);
        if (hostOnly && run.size() >= longRun) {
            run = run.widenedTo(pointerSize);  // runs of whole pointers compress far better
        } else if (past) {
            run = {unitAt(run.begin).begin, unitAt(run.end - 1).end};
        }
        run = run.clippedTo(block);
        if (kept != 0 && run.begin <= runs[kept - 1].end) {
            runs[kept - 1].end = std::max(runs[kept - 1].end, run.end);
        } else {
            runs[kept++] = run;
        }
    }
    runs.resize(kept);
    for (size_t i = 0; hasResults && i < kept; ++i) byDevice.wideResults.remove(runs[i]);
}

void ShadowMemory::flushRuns(Range block, Bytes now, const Route& route) {
    const std::span<const Range> runs = route.threadBuffer.runs;
    const RealMapping& real = route.real;
    RangeSet written;
    if (real.flush) {
        for (const Range& run : runs) written.add(run);
        // The driver flushes whole nonCoherentAtomSize units, so their other bytes must be current first.
        real.invalidate(written);
    }
    if (route.context != nullptr) {
        for (const Range& run : runs) addContext(run, *route.context);
    }
    flags_[block.begin / blockSize] |= Filled;
    MemoryRecordBuilder::Adder adder(route.threadBuffer.changes, pages_.referenceCopy, block.size());
    for (const Range& run : runs) {
        // Stores that miss the cache would each hold up all later ones.
        __builtin_prefetch(real.bytes + run.begin, 1);
        // Other threads may be writing the program's mapping, so it is read once, into the reference copy.
        copyBytes(pages_.referenceCopy + run.begin, &now[run.begin - block.begin], run.size());
        adder.add(run);
    }
    writeToDevice(runs, route);
    if (real.flush) real.flush(written);
}

/// Copies runs from the reference copy to device memory. Nothing may throw between updating the two.
void ShadowMemory::writeToDevice(std::span<const Range> runs, const Route& route) const {
    const uint8_t* const referenceCopy = pages_.referenceCopy;
    uint8_t* const device = route.real.bytes;
    for (const Range run : runs) copyBytes(device + run.begin, referenceCopy + run.begin, run.size());
    if (route.observer == nullptr) return;
    for (const Range& run : runs) route.observer->hostWrote(id_, run);
}

/// Records the device's words at both ends of a run. If the run overwrites part of a pointer that the device
/// wrote, replay needs the whole pointer to patch it.
void ShadowMemory::addContext(Range run, MemoryRecordBuilder& context) {
    const Range words = run.widenedTo(wordSize);
    const Range near =
        Range{words.begin - std::min(words.begin, wordSize), words.end + wordSize}.clippedTo({0, size_});
    forEachPiece(near, 8 * wordSize, [&](Range eight) {
        uint8_t& bits = unrecordedWords_.data()[eight.begin / wordSize / 8];
        if (bits == 0) return;
        forEachPiece(eight, wordSize, [&](Range word) {
            const auto bit = static_cast<uint8_t>(1U << word.begin / wordSize % 8);
            const bool atAnEnd = word.begin < words.begin + pointerSize || word.end + pointerSize > words.end;
            if ((bits & bit) != 0 && atAnEnd) context.add(word.begin, referenceCopy(word));
            bits &= ~bit;
        });
    });
}

}  // namespace bda::capture
