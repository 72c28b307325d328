// The mirror's way out: from the view to the real memory and the trace.
#include "capture-layer/memory/byte_diff.hpp"
#include "capture-layer/memory/mirror.hpp"
#include "capture-layer/own_threads.hpp"

namespace bda::capture {
namespace {

constexpr size_t recordTarget = size_t{512} << 10;
constexpr uint64_t wordSize = 4;
constexpr uint64_t pointerSize = 8;
constexpr size_t widestBridge = 8;
constexpr size_t longRun = 64;

}  // namespace

/// One core cannot use all of the memory's bandwidth, so several look for the changed blocks of long ranges.
RangeSet Mirror::narrowed(const RangeSet& ranges) const {
    constexpr uint64_t longRange = 16 << 20;
    RangeSet kept;
    for (const Range& range : ranges) {
        if (range.size() < longRange || imported_) {
            kept.add(range);
            continue;
        }
        const Range strides = range.widenedTo(stride);
        std::vector<RangeSet> found(strides.size() / stride);
        shareOut(found.size(), [&](size_t number) {
            const Range part = Range{0, stride}.shifted(strides.begin + number * stride).clippedTo(range);
            found[number] = differing(part, pages_.backstage + part.begin);
        });
        for (const RangeSet& blocks : found) {
            for (const Range& changed : blocks) kept.add(changed);
        }
    }
    return kept;
}

const uint8_t* Mirror::readView(Range range, Outbox& outbox) const {
    if (!imported_) return pages_.backstage + range.begin;
    // Programs do free their pages before the allocation that imports them.
    outbox.imported.resize(stride);
    uint8_t* copy = outbox.imported.data();
    if (copyIfReadable(copy, pages_.backstage + range.begin, range.size())) return copy;
    forEachPiece(range, blockSize, [&](Range block) {
        uint8_t* part = copy + (block.begin - range.begin);
        if (!copyIfReadable(part, pages_.backstage + block.begin, block.size()))
            std::memcpy(part, twinOf(block), block.size());
    });
    return copy;
}

RangeSet Mirror::copyOut(const RangeSet& ranges, const RealMapping& real, const Surroundings& around,
                         Outbox& outbox) {
    RangeSet allChanged;
    std::array<uint8_t, blockSize>
        copy;  // NOLINT(cppcoreguidelines-pro-type-member-init): filled before each use
    const auto sendStride = [&](Range part) {
        const uint8_t* view = readView(part, outbox);
        const RangeSet blocks = differing(part, view);
        prepare(blocks, {pages_.twin, real.bytes});
        for (const Range& changed : blocks) {
            allChanged.add(changed);
            forEachPiece(changed, blockSize, [&](Range block) {
                // Other threads may be writing the view, so all that follows works on one copy.
                std::memcpy(copy.data(), view + (block.begin - part.begin), block.size());
                findRuns(block, {copy.data(), block.size()}, around, outbox.runs);
                // Stores that miss the cache would each hold up all later ones.
                for (const Range& run : outbox.runs) __builtin_prefetch(real.bytes + run.begin, 1);
                sendRuns(block, {copy.data(), block.size()}, real, outbox);
            });
        }
    };
    for (const Range& range : narrowed(ranges.within({0, size_}))) forEachPiece(range, stride, sendStride);
    emit(outbox);
    return allChanged;
}

void Mirror::imposeView(const RangeSet& ranges, const RealMapping& real, Outbox& outbox) {
    std::array<uint8_t, blockSize>
        copy;  // NOLINT(cppcoreguidelines-pro-type-member-init): filled before each use
    for (const Range& range : ranges.within({0, size_})) {
        forEachPiece(range, blockSize, [&](Range block) {
            std::memcpy(copy.data(), readView(block, outbox), block.size());
            outbox.runs = {block};
            flags_[block.begin / blockSize] |= DeviceChanged;
            sendRuns(block, {copy.data(), block.size()}, real, outbox);
        });
    }
    emit(outbox);
}

void Mirror::findRuns(Range block, Bytes now, const Surroundings& around, std::vector<Range>& runs) const {
    // Fewer, longer runs are cheaper, and harmless where the bytes between two changes are the host's as well.
    const bool hostsAlone = (flags_[block.begin / blockSize] & DeviceChanged) == 0 &&
                            !around.moving.overlaps(block) && !around.wideResults.overlaps(block);
    const bool exposed = around.exposed.overlaps(block) || !hostsAlone;
    const bool plain = !around.contested.overlaps(block) && !around.wideResults.overlaps(block);
    const Bytes before(twinOf(block), block.size());
    if (plain && !hostsAlone && block.begin % wordSize == 0) {
        findDifferingWords(now, before, runs);
    } else {
        findDifferences(now, before, hostsAlone ? widestBridge : 0, runs);
    }

    // The unit that the host has replaced, if it has changed this byte.
    const auto unitAt = [&](uint64_t offset) {
        const Range byte{offset, offset + 1};
        if (plain) return byte.widenedTo(wordSize);
        const Range wide = byte.widenedTo(pointerSize);
        const bool isResult = around.wideResults.contains(offset);
        if (isResult && around.wideResults.covers(wide) && !around.computed.overlaps(wide)) return wide;
        return !isResult && around.contested.contains(offset) ? byte : byte.widenedTo(wordSize);
    };
    size_t kept = 0;
    for (Range run : runs) {
        run = run.shifted(block.begin);
        if (hostsAlone && run.size() >= longRun) {
            run = run.widenedTo(pointerSize);  // whole pointers keep their columns, which compress far better
        } else if (exposed) {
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
    for (size_t i = 0; !plain && i < kept; ++i) around.wideResults.remove(runs[i]);
}

void Mirror::sendRuns(Range block, Bytes now, const RealMapping& real, Outbox& outbox) {
    uint8_t& flags = flags_[block.begin / blockSize];
    flags |= Filled;
    const auto near = std::span(flags_).subspan(std::max<uint64_t>(block.begin / blockSize, 1) - 1);
    const bool nearDevice = std::ranges::any_of(near.first(std::min<size_t>(near.size(), 3)),
                                                [](uint8_t one) { return (one & DeviceChanged) != 0; });
    RangeSet written;
    if (real.flush) {
        for (const Range& run : outbox.runs) written.add(run);
        // A flush writes whole atoms back, which must not bring stale neighbours with them.
        real.invalidate(written);
    }
    const std::span<const Range> runs = outbox.runs;
    if ((untold_.data() != nullptr && nearDevice) || outbox.witness != nullptr) {
        for (const Range& run : runs) {
            if (untold_.data() != nullptr && nearDevice) addContext(run, outbox.context);
            if (outbox.witness != nullptr) outbox.witness->hostWrote(id_, run);
        }
    }
    outbox.changes.addAll(block.begin, now, runs);
    // The runs hold all that differs.
    std::ranges::copy(now, pages_.twin + block.begin);
    uint8_t* device = real.bytes;
    for (const Range& run : runs) copyBytes(device + run.begin, &now[run.begin - block.begin], run.size());
    if (real.flush) real.flush(written);
    if (outbox.changes.size() + outbox.context.size() >= recordTarget) emit(outbox);
}

/// Where a run ends inside a pointer that the device made, replay needs all of that pointer to patch it again.
void Mirror::addContext(Range run, MemoryRecordBuilder& context) {
    const Range words = run.widenedTo(wordSize);
    const Range near =
        Range{words.begin - std::min(words.begin, wordSize), words.end + wordSize}.clippedTo({0, size_});
    forEachPiece(near, 8 * wordSize, [&](Range eight) {
        uint8_t& bits = untold_.data()[eight.begin / wordSize / 8];
        if (bits == 0) return;
        forEachPiece(eight, wordSize, [&](Range word) {
            const auto bit = static_cast<uint8_t>(1U << word.begin / wordSize % 8);
            const bool atAnEnd = word.begin < words.begin + pointerSize || word.end + pointerSize > words.end;
            if ((bits & bit) != 0 && atAnEnd) context.add(word.begin, twin(word));
            bits &= ~bit;
        });
    });
}

void Mirror::emit(Outbox& outbox) const {
    if (outbox.changes.size() == 0) return;
    outbox.context.finish(outbox.records, {id_, Origin::Device, outbox.submits, outbox.submits});
    const Bytes data =
        outbox.changes.finishHead(outbox.records, {id_, Origin::Host, outbox.submits, outbox.submits});
    outbox.emit(outbox.records.bytes(), data);
    outbox.records.clear();
}

}  // namespace bda::capture
