// The shadow memory's way out: from the view to the real memory and the trace. This shares out the ranges and
// ends the records; mirror_runs.cpp has what happens to each change.
#include "capture-layer/memory/shadow_memory.hpp"
#include "capture-layer/process/share_out.hpp"

namespace bda::capture {
namespace {

constexpr size_t recordTarget = size_t{512} << 10;
/// Of a range that is shared out, so much goes to one per-thread buffer.
constexpr uint64_t share = 1 << 20;

}  // namespace

/// One core cannot use all of the memory's bandwidth, so several look for the changed blocks of long ranges.
RangeSet ShadowMemory::narrowed(const RangeSet& ranges) const {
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

const uint8_t* ShadowMemory::readView(Range range, RecordSink& recordSink) const {
    if (!imported_) return pages_.backstage + range.begin;
    // Programs do free their pages before the allocation that imports them.
    recordSink.imported.resize(stride);
    uint8_t* copy = recordSink.imported.data();
    if (copyIfReadable(copy, pages_.backstage + range.begin, range.size())) return copy;
    forEachPiece(range, blockSize, [&](Range block) {
        uint8_t* part = copy + (block.begin - range.begin);
        if (!copyIfReadable(part, pages_.backstage + block.begin, block.size()))
            std::memcpy(part, referenceCopyOf(block), block.size());
    });
    return copy;
}

/// Whether it is long, and none of its blocks needs anything done that concerns another.
bool ShadowMemory::mayShareOut(Range range, const RealMapping& real, const Surroundings& around,
                               const RecordSink& recordSink) const {
    return range.size() > share + share / 2 && !imported_ && !real.flush && recordSink.witness == nullptr &&
           !around.wideResults.overlaps(range.widenedTo(blockSize)) && !isNearDevice(range);
}

/// The records are the same however many threads there are.
RangeSet ShadowMemory::sendTogether(Range range, const RealMapping& real, const Surroundings& around,
                                    RecordSink& recordSink) {
    struct Outcome {
        RangeSet changed;
        std::exception_ptr failure;
    };
    const Range shares = range.widenedTo(share);
    std::vector<Outcome> outcomes(shares.size() / share);
    emit(recordSink);
    shareOut(outcomes.size(), [&](size_t number) {
        const Route route{real, recordSink.threadBuffers[number]};
        outcomes[number].failure = failureOf([&] {
            forEachPiece(
                Range{0, share}.shifted(shares.begin + number * share).clippedTo(range), stride,
                [&](Range part) {
                    outcomes[number].changed.add(sendPart(part, pages_.backstage + part.begin, around, route));
                });
        });
    });
    sparse_ = std::ranges::all_of(recordSink.threadBuffers, [](const auto& threadBuffer) {
        return threadBuffer.changes.size() < share / 4;
    });
    RangeSet changed;
    for (size_t number = 0; number < outcomes.size(); ++number) emit(recordSink, number);
    for (const Outcome& outcome : outcomes) {
        if (outcome.failure) std::rethrow_exception(outcome.failure);
        changed.add(outcome.changed);
    }
    return changed;
}

bool ShadowMemory::hasHostChanges(Range range) const {
    return !differing(range.clippedTo({0, size_}), pages_.backstage + range.begin).empty();
}

RangeSet ShadowMemory::copyOut(const RangeSet& ranges, const RealMapping& real, const Surroundings& around,
                               RecordSink& recordSink) {
    RangeSet changed;
    const auto sendStride = [&](Range part) {
        for (const Range& blocks :
             sendPart(part, readView(part, recordSink), around, routeFor(part, real, recordSink)))
            changed.add(blocks);
        emitIfLong(recordSink);
    };
    for (const Range& range : narrowed(ranges.within({0, size_}))) {
        for (Range piece{range.begin, range.begin}; piece.end != range.end;) {
            const uint64_t most = share * (sparse_ ? recordSink.threadBuffers.size() : 2);
            piece = {piece.end, std::min(range.end, alignDown(piece.end, share) + most)};
            if (mayShareOut(piece, real, around, recordSink)) {
                for (const Range& blocks : sendTogether(piece, real, around, recordSink)) changed.add(blocks);
            } else {
                forEachPiece(piece, stride, sendStride);
            }
        }
    }
    emit(recordSink);
    return changed;
}

void ShadowMemory::imposeView(const RangeSet& ranges, const RealMapping& real, RecordSink& recordSink) {
    for (const Range& range : ranges.within({0, size_})) {
        forEachPiece(range, blockSize, [&](Range block) {
            recordSink.threadBuffers[0].runs = {block};
            flags_[block.begin / blockSize] |= DeviceChanged;
            sendRuns(block, {readView(block, recordSink), block.size()}, routeFor(block, real, recordSink));
            emitIfLong(recordSink);
        });
    }
    emit(recordSink);
}

bool ShadowMemory::isNearDevice(Range range) const {
    const size_t first = std::max<uint64_t>(range.begin / blockSize, 1) - 1;
    const size_t end = std::min<uint64_t>((range.end - 1) / blockSize + 2, flags_.size());
    return untold_.data() != nullptr &&
           std::ranges::any_of(std::span(flags_).subspan(first, end - first),
                               [](uint8_t one) { return (one & DeviceChanged) != 0; });
}

ShadowMemory::Route ShadowMemory::routeFor(Range range, const RealMapping& real, RecordSink& recordSink) const {
    return {real, recordSink.threadBuffers[0], isNearDevice(range) ? &recordSink.context : nullptr,
            recordSink.witness};
}

void ShadowMemory::emitIfLong(RecordSink& recordSink) const {
    if (recordSink.threadBuffers[0].changes.size() + recordSink.context.size() >= recordTarget)
        emit(recordSink);
}

void ShadowMemory::emit(RecordSink& recordSink, size_t threadBuffer) const {
    MemoryRecordBuilder& changes = recordSink.threadBuffers[threadBuffer].changes;
    if (changes.size() == 0) return;
    recordSink.context.finish(recordSink.records,
                              {id_, Origin::Device, recordSink.submits, recordSink.submits});
    const std::span<const Bytes> data =
        changes.finishHead(recordSink.records, {id_, Origin::Host, recordSink.submits, recordSink.submits});
    recordSink.emit(recordSink.records.bytes(), data);
    recordSink.records.clear();
}

}  // namespace bda::capture
