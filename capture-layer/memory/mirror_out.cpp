// The mirror's way out: from the view to the real memory and the trace. This shares out the ranges and ends
// the records; mirror_runs.cpp has what happens to each change.
#include "capture-layer/memory/mirror.hpp"
#include "capture-layer/share_out.hpp"

namespace bda::capture {
namespace {

constexpr size_t recordTarget = size_t{512} << 10;
/// Of a range that is shared out, so much goes to one tray.
constexpr uint64_t share = 1 << 20;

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
        outcomes[number].failure = failureOf([&] {
            forEachPiece(
                Range{0, share}.shifted(shares.begin + number * share).clippedTo(range), stride,
                [&](Range part) {
                    outcomes[number].changed.add(sendPart(part, pages_.backstage + part.begin, around, route));
                });
        });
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
