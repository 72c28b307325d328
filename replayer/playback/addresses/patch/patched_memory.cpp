#include "replayer/playback/addresses/patch/patched_memory.hpp"

namespace bda::replay {

PatchedMemory::PatchedMemory(const AllocationFacts& allocation)
    : allocation_(allocation),
      captured_(allocation.size + 8),
      pointers_(allocation.size / 4 + 2),
      ends_(allocation.size / 4 + 2) {}

Range PatchedMemory::forget(Range range) {
    const Range words{std::max<uint64_t>(range.begin / 4, 1) - 1, (range.end + 3) / 4};
    const auto widen = [&](uint64_t word) {
        range = {std::min(range.begin, word * 4), std::max(range.end, word * 4 + 8)};
    };
    const Range original = range;
    pointers_.forEach({words.begin, std::min(words.end, words.begin + 2)}, widen);
    pointers_.forEach({std::max(words.begin + 2, words.end) - 2, words.end}, widen);
    pointers_.clear(words);
    ends_.clear(words);
    return original.empty() ? original : range;
}

Range PatchedMemory::leadingPiece(Range range) const {
    constexpr uint64_t most = 16 << 10;
    uint64_t end = alignDown(range.begin, 8) + most;
    while (end < range.end && pointers_.test(end / 4 - 1)) end += 4;
    return range.clippedTo({0, end});
}

bool PatchedMemory::translate(Range range, LiveBuffers& live) {
    patched_.assign(captured_.data() + range.begin, captured_.data() + range.end);
    bool foundAll = true;
    const auto translateOne = [&](uint64_t offset, CapturedAddress value, Edge edge) {
        const std::optional<ReplayAddress> translated = live.translate(value, edge);
        if (translated) store(&patched_[offset - range.begin], *translated);
        foundAll &= translated.has_value();
    };
    const Range words{(range.begin + 3) / 4, std::max<uint64_t>(range.end / 4, 1) - 1};
    pointers_.forEachRow(words, [&](uint64_t first, uint64_t count) {
        const Range row{first * 4, first * 4 + count * 8};
        // A row's first pointer may share a word with the one before, which has been replaced by now.
        if (count == 1 || (first != 0 && pointers_.test(first - 1)) || ends_.any({first, first + 2 * count}))
            return forEachPointer({row.begin, row.end - 4}, translateOne);
        foundAll &= live.translateAll(capturedIn(row), &patched_[row.begin - range.begin]);
    });
    return foundAll;
}

bool PatchedMemory::isTable(Range range) const {
    const Range words{range.begin / 4, range.end / 4};
    return range.begin % 4 == 0 && range.size() % 8 == 0 && pointers_.isEveryOther(words) && !ends_.any(words);
}

bool PatchedMemory::write(Range piece, LiveBuffers& live, RunWriter& writer) {
    // The look-ups then hide the time that the stores take.
    if (const MutableBytes direct = writer.directBytes(); piece.end <= direct.size() && isTable(piece))
        return live.translateAll(capturedIn(piece), &direct[piece.begin]);
    const bool foundAll = translate(piece, live);
    writer.put(piece.begin, patched_);
    return foundAll;
}

bool PatchedMemory::rewrite(MemoryRecord record, std::span<const MemoryFinding> findings, LiveBuffers& live,
                            RunWriter& writer) {
    dirty_.clear();
    while (const auto run = record.next()) {
        checkWithin(allocation_, run->range());
        if (record.head().origin == Origin::Device && std::ranges::equal(run->bytes, capturedIn(run->range())))
            continue;
        captured_.expectFilled(run->range());
        copyBytes(captured_.data() + run->offset, run->bytes);
        dirty_.push_back(forget(run->range()));
    }
    const auto runs = static_cast<ptrdiff_t>(dirty_.size());
    const auto soil = [&](Range range) {
        if (std::ssize(dirty_) == runs || range.begin > dirty_.back().end) dirty_.push_back(range);
        dirty_.back().end = std::max(dirty_.back().end, range.end);
    };
    for (const MemoryFinding& finding : findings) {
        const Range words{finding.offset / 4, finding.offset / 4 + uint64_t{finding.count} * 2};
        if (finding.stride == 8 && finding.verdict != Verdict::EndPointer &&
            !pointers_.any({std::max<uint64_t>(words.begin, 1) - 1, words.end})) {
            pointers_.setEveryOther(words);
            soil({words.begin * 4, words.end * 4});
            continue;
        }
        for (uint64_t i = 0, offset = finding.offset; i < finding.count; ++i, offset += finding.stride) {
            const uint64_t word = offset / 4;
            // Of two values that overlap, only one can be a pointer.
            const bool overlaps = (word != 0 && pointers_.test(word - 1)) || pointers_.test(word + 1);
            if (overlaps && finding.verdict == Verdict::Guess) continue;
            const Range range = overlaps ? forget({offset, offset + 8}) : Range{offset, offset + 8};
            pointers_.set(word);
            if (finding.verdict == Verdict::EndPointer) ends_.set(word);
            soil(range);
        }
    }
    std::ranges::inplace_merge(dirty_, dirty_.begin() + runs, {}, &Range::begin);

    bool dangling = false;
    for (size_t next = 0; next < dirty_.size();) {
        Range range = dirty_[next];
        for (++next; next < dirty_.size() && dirty_[next].begin <= range.end; ++next)
            range.end = std::max(range.end, dirty_[next].end);
        while (!range.empty()) {
            const Range piece = leadingPiece(range);
            dangling |= !write(piece, live, writer);
            range.begin = piece.end;
        }
    }
    return dangling;
}

}  // namespace bda::replay
