// An allocation as the capture saw it, and where it holds pointers. Records give only the bytes that changed,
// and a pointer has to be translated whole and from its captured value, so that nothing is patched twice.
#pragma once

#include "common/base/bitmap.hpp"
#include "replayer/analysis/pointers/findings.hpp"
#include "replayer/analysis/pointers/live_buffers.hpp"
#include "replayer/playback/memory/run_writer.hpp"

namespace bda::replay {

class PatchedMemory {
public:
    explicit PatchedMemory(const AllocationFacts& allocation);

    /// Writes the record's runs, widened to the pointers that they touch. `findings` are the record's.
    /// Returns whether some pointer led to no live buffer, and so was left as it is.
    bool rewrite(MemoryRecord record, std::span<const MemoryFinding> findings, LiveBuffers& live,
                 RunWriter& writer);

    /// Calls `visit(offset, captured value, edge)` for each pointer.
    template <class Visit>
    void forEachPointer(Range range, Visit visit) const {
        pointers_.forEach({range.begin / 4, range.end / 4}, [&](uint64_t word) {
            visit(word * 4, load<CapturedAddress>(captured_.data() + word * 4),
                  ends_.test(word) ? Edge::End : Edge::Start);
        });
    }

private:
    /// Forgets the pointers that overlap `range`, and returns it widened to them.
    Range forget(Range range);
    [[nodiscard]] Bytes capturedIn(Range range) const { return {captured_.data() + range.begin, range.size()}; }
    /// False if some pointer led to no live buffer.
    bool write(Range range, LiveBuffers& live, RunWriter& writer);

    const AllocationFacts& allocation_;
    LazyZeroes captured_;
    Bitmap pointers_;
    Bitmap ends_;
    std::vector<Range> dirty_;
    std::vector<uint8_t> patched_;
};

}  // namespace bda::replay
