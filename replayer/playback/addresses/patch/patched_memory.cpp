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

bool PatchedMemory::write(Range range, LiveBuffers& live, RunWriter& writer) {
    patched_.assign(captured_.data() + range.begin, captured_.data() + range.end);
    uint8_t* to = patched_.data();
    bool foundAll = true;
    const Range starts{alignUp(range.begin, 4), std::max<uint64_t>(range.end, 4) - 4};
    forEachPointer(starts, [&](uint64_t offset, CapturedAddress value, Edge edge) {
        const LiveBuffers::Entry* entry = live.find(raw(value), edge);
        if (entry == nullptr) [[unlikely]] {
            foundAll = false;
            return;
        }
        store(to + (offset - range.begin), raw(value) + entry->shift);
    });
    writer.put(range.begin, patched_);
    return foundAll;
}

bool PatchedMemory::rewrite(MemoryRecord record, std::span<const MemoryFinding> findings, LiveBuffers& live,
                            RunWriter& writer) {
    dirty_.clear();
    while (const auto run = record.next()) {
        checkWithin(allocation_, run->range());
        if (record.head().origin == Origin::Device && std::ranges::equal(run->bytes, capturedIn(run->range())))
            continue;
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
        bool isArray = finding.stride == 8 && finding.verdict != Verdict::EndPointer;
        if (isArray)
            pointers_.forEach({std::max<uint64_t>(words.begin, 1) - 1, words.end},
                              [&](uint64_t) { isArray = false; });
        if (isArray) {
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
        if (!range.empty()) dangling |= !write(range, live, writer);
    }
    return dangling;
}

}  // namespace bda::replay
