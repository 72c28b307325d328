// The mirror's way out: from the view to the real memory and the trace.
#include "capture-layer/memory/byte_diff.hpp"
#include "capture-layer/memory/differences.hpp"
#include "capture-layer/memory/mirror.hpp"
#include "capture-layer/share_out.hpp"

namespace bda::capture {
namespace {

constexpr size_t recordTarget = size_t{512} << 10;
/// Of a range that is shared out, so much goes to one tray.
constexpr uint64_t share = 1 << 20;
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

/// Whether all of its blocks have been written before, and the device has nothing to do with any.
bool Mirror::isHostsAlone(Range range, const Surroundings& around) const {
    const Range blocks = range.widenedTo(blockSize);
    const auto meets = [&](const RangeSet* set) { return set->overlaps(blocks); };
    return std::ranges::all_of(std::span(flags_).subspan(blocks.begin / blockSize, blocks.size() / blockSize),
                               [](uint8_t one) { return (one & (Filled | DeviceChanged)) == Filled; }) &&
           std::ranges::none_of(std::array<const RangeSet*, 4>{&around.exposed, &around.wideResults,
                                                               &around.moving, &around.contested},
                                meets);
}

RangeSet Mirror::sendPart(Range part, const uint8_t* view, const Surroundings& around, const Route& route) {
    const auto bytesIn = [&](Range some) { return Bytes(view + (some.begin - part.begin), some.size()); };
    RangeSet blocks;
    if (route.context == nullptr && !route.real.flush && isHostsAlone(part, around)) {
        // The rules for each block would cost as much as its few changes do.
        forEachPiece(part, 8 * blockSize,
                     [&](Range some) { blocks.add(sendHostsChanges(some, bytesIn(some), route)); });
        return blocks;
    }
    const auto send = [&](Range block) {
        findRuns(block, bytesIn(block), around, route.tray.runs);
        if (route.tray.runs.empty()) return;
        sendRuns(block, bytesIn(block), route);
        blocks.add(block);
    };
    if ((flags_[part.begin / blockSize] & Filled) != 0) {
        forEachPiece(part, blockSize, send);
        return blocks;
    }
    const RangeSet changed = differing(part, view);
    prepare(changed, {pages_.twin, route.real.bytes});
    for (const Range& some : changed) forEachPiece(some, blockSize, send);
    return blocks;
}

/// findRuns() and sendRuns() in one loop. Returns the blocks from the first change to the last.
Range Mirror::sendHostsChanges(Range blocks, Bytes now, const Route& route) const {
    uint8_t* const twin = pages_.twin;
    const uint8_t* const device = route.real.bytes;
    std::vector<Range>& room = route.tray.manyRuns;
    room.resize(std::max(room.size(), blocks.size() / widestBridge + 1));
    Range* next = room.data();
    uint64_t done = blocks.begin;
    MemoryRecordBuilder::Adder adder(route.tray.changes, twin, blocks.size());
    forEachDifference(now, {twin + blocks.begin, blocks.size()}, widestBridge,
                      [&](Range run) __attribute__((always_inline)) {
                          run = run.shifted(blocks.begin);
                          if (run.size() >= longRun) [[unlikely]]
                              run = run.widenedTo(pointerSize).clippedTo({done, blocks.end});
                          done = run.end;
                          __builtin_prefetch(device + run.begin, 1);
                          // So that its page has been found by then.
                          prefetchPast<true>(device + alignDown(run.begin, blockSize), 2 * blockSize);
                          copyBytes(twin + run.begin, &now[run.begin - blocks.begin], run.size());
                          adder.add(run);
                          *next++ = run;
                      });
    if (next == room.data()) return {};
    deliver({room.data(), next}, route);
    return Range{room.front().begin, done}.widenedTo(blockSize).clippedTo(blocks);
}

/// Whether it is long, and none of its blocks needs anything done that concerns another.
bool Mirror::mayShareOut(Range range, const RealMapping& real, const Surroundings& around,
                         const Outbox& outbox) const {
    return range.size() > share + share / 2 && !imported_ && !real.flush && outbox.witness == nullptr &&
           !around.wideResults.overlaps(range.widenedTo(blockSize)) && !isNearDevice(range);
}

/// The records are the same however many threads there are.
RangeSet Mirror::sendTogether(Range range, const RealMapping& real, const Surroundings& around,
                              Outbox& outbox) {
    struct Outcome {
        RangeSet changed;
        std::exception_ptr failure;
    };
    const Range shares = range.widenedTo(share);
    std::vector<Outcome> outcomes(shares.size() / share);
    emit(outbox);
    shareOut(outcomes.size(), [&](size_t number) {
        const Route route{real, outbox.trays[number]};
        try {
            forEachPiece(
                Range{0, share}.shifted(shares.begin + number * share).clippedTo(range), stride,
                [&](Range part) {
                    outcomes[number].changed.add(sendPart(part, pages_.backstage + part.begin, around, route));
                });
        } catch (const std::exception&) {
            outcomes[number].failure = std::current_exception();
        }
    });
    sparse_ =
        std::ranges::all_of(outbox.trays, [](const auto& tray) { return tray.changes.size() < share / 4; });
    RangeSet changed;
    for (size_t number = 0; number < outcomes.size(); ++number) emit(outbox, number);
    for (const Outcome& outcome : outcomes) {
        if (outcome.failure) std::rethrow_exception(outcome.failure);
        changed.add(outcome.changed);
    }
    return changed;
}

bool Mirror::hasHostChanges(Range range) const {
    return !differing(range.clippedTo({0, size_}), pages_.backstage + range.begin).empty();
}

RangeSet Mirror::copyOut(const RangeSet& ranges, const RealMapping& real, const Surroundings& around,
                         Outbox& outbox) {
    RangeSet changed;
    const auto sendStride = [&](Range part) {
        for (const Range& blocks : sendPart(part, readView(part, outbox), around, routeFor(part, real, outbox)))
            changed.add(blocks);
        emitIfLong(outbox);
    };
    for (const Range& range : narrowed(ranges.within({0, size_}))) {
        for (Range piece{range.begin, range.begin}; piece.end != range.end;) {
            const uint64_t most = share * (sparse_ ? outbox.trays.size() : 2);
            piece = {piece.end, std::min(range.end, alignDown(piece.end, share) + most)};
            if (mayShareOut(piece, real, around, outbox)) {
                for (const Range& blocks : sendTogether(piece, real, around, outbox)) changed.add(blocks);
            } else {
                forEachPiece(piece, stride, sendStride);
            }
        }
    }
    emit(outbox);
    return changed;
}

void Mirror::imposeView(const RangeSet& ranges, const RealMapping& real, Outbox& outbox) {
    for (const Range& range : ranges.within({0, size_})) {
        forEachPiece(range, blockSize, [&](Range block) {
            outbox.trays[0].runs = {block};
            flags_[block.begin / blockSize] |= DeviceChanged;
            sendRuns(block, {readView(block, outbox), block.size()}, routeFor(block, real, outbox));
            emitIfLong(outbox);
        });
    }
    emit(outbox);
}

void Mirror::findRuns(Range block, Bytes now, const Surroundings& around, std::vector<Range>& runs) const {
    const bool hasResults = around.wideResults.overlaps(block);
    // Fewer, longer runs are cheaper, and harmless where the bytes between two changes are the host's as well.
    const bool hostsAlone =
        (flags_[block.begin / blockSize] & DeviceChanged) == 0 && !around.moving.overlaps(block) && !hasResults;
    const bool exposed = around.exposed.overlaps(block) || !hostsAlone;
    const bool plain = !around.contested.overlaps(block) && !hasResults;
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
    for (size_t i = 0; hasResults && i < kept; ++i) around.wideResults.remove(runs[i]);
}

bool Mirror::isNearDevice(Range range) const {
    const size_t first = std::max<uint64_t>(range.begin / blockSize, 1) - 1;
    const size_t end = std::min<uint64_t>((range.end - 1) / blockSize + 2, flags_.size());
    return untold_.data() != nullptr &&
           std::ranges::any_of(std::span(flags_).subspan(first, end - first),
                               [](uint8_t one) { return (one & DeviceChanged) != 0; });
}

Mirror::Route Mirror::routeFor(Range range, const RealMapping& real, Outbox& outbox) const {
    return {real, outbox.trays[0], isNearDevice(range) ? &outbox.context : nullptr, outbox.witness};
}

void Mirror::sendRuns(Range block, Bytes now, const Route& route) {
    const std::span<const Range> runs = route.tray.runs;
    const RealMapping& real = route.real;
    RangeSet written;
    if (real.flush) {
        for (const Range& run : runs) written.add(run);
        // A flush writes whole atoms back, which must not bring stale neighbours with them.
        real.invalidate(written);
    }
    if (route.context != nullptr) {
        for (const Range& run : runs) addContext(run, *route.context);
    }
    flags_[block.begin / blockSize] |= Filled;
    MemoryRecordBuilder::Adder adder(route.tray.changes, pages_.twin, block.size());
    for (const Range& run : runs) {
        // Stores that miss the cache would each hold up all later ones.
        __builtin_prefetch(real.bytes + run.begin, 1);
        // Other threads may be writing the view, so it is read once, and the twin serves from then on.
        copyBytes(pages_.twin + run.begin, &now[run.begin - block.begin], run.size());
        adder.add(run);
    }
    deliver(runs, route);
    if (real.flush) real.flush(written);
}

/// From the twin to the real memory. Nothing that can fail may come between writing the one and the other.
void Mirror::deliver(std::span<const Range> runs, const Route& route) const {
    const uint8_t* const twin = pages_.twin;
    uint8_t* const device = route.real.bytes;
    for (const Range run : runs) copyBytes(device + run.begin, twin + run.begin, run.size());
    if (route.witness == nullptr) return;
    for (const Range& run : runs) route.witness->hostWrote(id_, run);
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

void Mirror::emitIfLong(Outbox& outbox) const {
    if (outbox.trays[0].changes.size() + outbox.context.size() >= recordTarget) emit(outbox);
}

void Mirror::emit(Outbox& outbox, size_t tray) const {
    MemoryRecordBuilder& changes = outbox.trays[tray].changes;
    if (changes.size() == 0) return;
    outbox.context.finish(outbox.records, {id_, Origin::Device, outbox.submits, outbox.submits});
    const std::span<const Bytes> data =
        changes.finishHead(outbox.records, {id_, Origin::Host, outbox.submits, outbox.submits});
    outbox.emit(outbox.records.bytes(), data);
    outbox.records.clear();
}

}  // namespace bda::capture
