// A host write of the value that is already there changes nothing, so it cannot be recorded: the kernel tells
// only the page. That matters if the replay's device has left another value. So the trace gets the values that
// such a page has where shaders may have written, for replay to compare. Ranges are offsets in one allocation.
#pragma once

#include "common/base/range_set.hpp"

namespace bda::capture {

/// How many bytes of such values a device may record now. A program that streams through memory that its
/// shaders can write would otherwise double its trace.
struct UnseenAllowance {
    static constexpr uint64_t most = 1 << 20;
    static constexpr uint64_t perFlush = 512;
    uint64_t bytes = most;
};

class UnseenWrites {
public:
    void noteShaderWrites(const RangeSet& bytes) { ofShaders_.add(bytes); }
    /// Query results and acceleration structures differ in each run.
    void noteVarying(const RangeSet& bytes) { varying_.add(bytes); }
    /// The host has written each of `pages`, and made changes in `changed`.
    void noteWritten(const RangeSet& pages, const RangeSet& changed) {
        if (ofShaders_.empty()) return;
        inUnchanged_.add(pages.without(changed).intersection(ofShaders_));
        inChanged_.add(changed.intersection(ofShaders_));
    }

    [[nodiscard]] bool empty() const { return inUnchanged_.empty() && inChanged_.empty(); }
    /// Removes all but the `busy` bytes, and returns as many as are allowed. A page without changes certainly
    /// had such a write, so half of the allowance is kept for those.
    RangeSet take(const RangeSet& busy, UnseenAllowance& allowance) {
        constexpr uint64_t piece = 4096;
        RangeSet taken;
        const auto takeFrom = [&](RangeSet& pending, uint64_t reserve) {
            for (const Range& range : pending.without(busy).without(varying_)) {
                const uint64_t room = allowance.bytes - std::min(allowance.bytes, reserve);
                const uint64_t size = range.size() <= room ? range.size() : room - room % piece;
                taken.add(Range{0, size}.shifted(range.begin));
                allowance.bytes -= size;
            }
            pending = pending.intersection(busy);
        };
        takeFrom(inUnchanged_, 0);
        takeFrom(inChanged_, UnseenAllowance::most / 2);
        return taken;
    }

private:
    RangeSet ofShaders_;
    RangeSet varying_;
    RangeSet inUnchanged_;
    RangeSet inChanged_;
};

}  // namespace bda::capture
