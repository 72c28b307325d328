// Flushing shadow memory: from the program's mapping to device memory and the trace. This file splits ranges
// among threads and emits the records; shadow_runs.cpp handles each changed run.
#include "capture-layer/memory/shadow_memory.hpp"
#include "capture-layer/process/parallel_for.hpp"

namespace bda::capture {
namespace {

constexpr size_t recordTarget = size_t{512} << 10;
/// The bytes that one thread flushes into one per-thread buffer.
constexpr uint64_t share = 1 << 20;

}  // namespace

/// Leaves out the unchanged blocks of long ranges, on several threads since one cannot saturate memory
/// bandwidth.
RangeSet ShadowMemory::skipUnchangedBlocks(const RangeSet& ranges) const {
    constexpr uint64_t longRange = 16 << 20;
    RangeSet kept;
    for (const Range& range : ranges) {
        if (range.size() < longRange || imported_) {
            kept.add(range);
            continue;
        }
        const Range strides = range.widenedTo(stride);
        std::vector<RangeSet> found(strides.size() / stride);
        parallelFor(found.size(), [&](size_t number) {
            const Range part = Range{0, stride}.shifted(strides.begin + number * stride).clippedTo(range);
            found[number] = differing(part, pages_.layerMapping + part.begin);
        });
        for (const RangeSet& blocks : found) {
            for (const Range& changed : blocks) kept.add(changed);
        }
    }
    return kept;
}

const uint8_t* ShadowMemory::readProgramBytes(Range range, const uint8_t* device, RecordSink& sink) const {
    if (!imported_) return pages_.layerMapping + range.begin;
    // Programs do free their pages before the allocation that imports them.
    sink.imported.resize(stride);
    uint8_t* copy = sink.imported.data();
    if (copyIfReadable(copy, pages_.layerMapping + range.begin, range.size())) return copy;
    forEachPiece(range, blockSize, [&](Range block) {
        uint8_t* part = copy + (block.begin - range.begin);
        if (copyIfReadable(part, pages_.layerMapping + block.begin, block.size())) return;
        std::memcpy(part, hasDropped(block) ? device + block.begin : referenceCopyOf(block), block.size());
    });
    return copy;
}

/// True if the range is long and its blocks can be flushed independently of each other.
bool ShadowMemory::mayFlushInParallel(Range range, const RealMapping& real, const DeviceWrites& byDevice,
                                      const RecordSink& sink) const {
    return range.size() > share + share / 2 && !imported_ && !real.flush && sink.observer == nullptr &&
           !byDevice.wideResults.overlaps(range.widenedTo(blockSize)) && !isNearDevice(range);
}

/// The records are the same however many threads there are.
RangeSet ShadowMemory::flushInParallel(Range range, const RealMapping& real, const DeviceWrites& byDevice,
                                       RecordSink& sink) {
    struct Outcome {
        RangeSet changed;
        std::exception_ptr failure;
    };
    const Range shares = range.widenedTo(share);
    std::vector<Outcome> outcomes(shares.size() / share);
    emit(sink);
    parallelFor(outcomes.size(), [&](size_t number) {
        const Route route{real, sink.threadBuffers[number]};
        outcomes[number].failure = failureOf([&] {
            forEachPiece(Range{0, share}.shifted(shares.begin + number * share).clippedTo(range), stride,
                         [&](Range part) {
                             outcomes[number].changed.add(
                                 flushPart(part, pages_.layerMapping + part.begin, byDevice, route));
                         });
        });
    });
    fewChanges_ = std::ranges::all_of(
        sink.threadBuffers, [](const auto& threadBuffer) { return threadBuffer.changes.size() < share / 4; });
    RangeSet changed;
    for (size_t number = 0; number < outcomes.size(); ++number) emit(sink, number);
    for (const Outcome& outcome : outcomes) {
        if (outcome.failure) std::rethrow_exception(outcome.failure);
        changed.add(outcome.changed);
    }
    return changed;
}

bool ShadowMemory::hasHostChanges(Range range) const {
    return !differing(range.clippedTo({0, size_}), pages_.layerMapping + range.begin).empty();
}

RangeSet ShadowMemory::flush(const RangeSet& ranges, const RealMapping& real, const DeviceWrites& byDevice,
                             RecordSink& sink) {
    RangeSet changed;
    const auto flushStride = [&](Range part) {
        for (const Range& blocks :
             flushPart(part, readProgramBytes(part, real.bytes, sink), byDevice, routeFor(part, real, sink)))
            changed.add(blocks);
        emitIfLong(sink);
    };
    RangeSet rest = ranges.within({0, size_});
    if (hasDropped()) flushDropped(rest, real, sink, changed);
    if (mayDrop_ && !real.flush) flushAndDropNew(rest, real, byDevice, sink, changed);
    for (const Range& range : skipUnchangedBlocks(rest)) {
        for (Range piece{range.begin, range.begin}; piece.end != range.end;) {
            const uint64_t most = share * (fewChanges_ ? sink.threadBuffers.size() : 2);
            piece = {piece.end, std::min(range.end, alignDown(piece.end, share) + most)};
            if (mayFlushInParallel(piece, real, byDevice, sink)) {
                for (const Range& blocks : flushInParallel(piece, real, byDevice, sink)) changed.add(blocks);
            } else {
                forEachPiece(piece, stride, flushStride);
            }
        }
    }
    emit(sink);
    return changed;
}

void ShadowMemory::flushUnconditionally(const RangeSet& ranges, const RealMapping& real, RecordSink& sink) {
    restore(ranges.widenedTo(blockSize), real);
    for (const Range& range : ranges.within({0, size_})) {
        restoreNeighbours(range, real);
        forEachPiece(range, blockSize, [&](Range block) {
            sink.threadBuffers[0].runs = {block};
            flags_[block.begin / blockSize] |= DeviceChanged;
            flushRuns(block, {readProgramBytes(block, real.bytes, sink), block.size()},
                      routeFor(block, real, sink));
            emitIfLong(sink);
        });
    }
    emit(sink);
}

bool ShadowMemory::isNearDevice(Range range) const {
    const size_t first = std::max<uint64_t>(range.begin / blockSize, 1) - 1;
    const size_t end = std::min<uint64_t>((range.end - 1) / blockSize + 2, flags_.size());
    return unrecordedWords_.data() != nullptr &&
           std::ranges::any_of(std::span(flags_).subspan(first, end - first),
                               [](uint8_t one) { return (one & DeviceChanged) != 0; });
}

ShadowMemory::Route ShadowMemory::routeFor(Range range, const RealMapping& real, RecordSink& sink) const {
    return {real, sink.threadBuffers[0], isNearDevice(range) ? &sink.context : nullptr, sink.observer};
}

void ShadowMemory::emitIfLong(RecordSink& sink) const {
    if (sink.threadBuffers[0].changes.size() + sink.context.size() >= recordTarget) emit(sink);
}

void ShadowMemory::emit(RecordSink& sink, size_t threadBuffer) const {
    MemoryRecordBuilder& changes = sink.threadBuffers[threadBuffer].changes;
    if (changes.size() == 0) return;
    sink.context.finish(sink.records, {id_, Origin::Device, sink.submits, sink.submits});
    const std::span<const Bytes> data =
        changes.finishHead(sink.records, {id_, Origin::Host, sink.submits, sink.submits});
    sink.emit(sink.records.bytes(), data);
    sink.records.clear();
}

}  // namespace bda::capture
