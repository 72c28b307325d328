// A read with O_DIRECT, or into a buffer that is registered with io_uring, pins its pages and writes them
// later, past the page table. The kernel reports such a page as written only once, when it is pinned. So a page
// that was reported must be compared again and again, until the process is seen to have no means of such a
// read.
#pragma once

#include <chrono>

#include "common/base/range_set.hpp"

namespace bda::capture {

/// Ranges are addresses.
class PinnedPages {
public:
    /// Call it for each flush, after the scan that gave `reported` and before any page is compared. Returns the
    /// pages of earlier scans that must be compared too.
    RangeSet update(const RangeSet& reported);
    /// For a flush of only some pages.
    RangeSet updateWithin(Range pages, const RangeSet& reported) {
        suspects_.add(reported);
        return suspects_.within(pages);
    }
    void forget(Range pages) { suspects_.remove(pages); }

private:
    using Clock = std::chrono::steady_clock;
    enum class Means : uint8_t { None, DirectFile, Pins };

    static Means findMeans();
    bool hasReadLately();

    RangeSet suspects_;
    Means means_ = Means::None;
    /// The means are looked for once comparing the suspects has cost as much as the last look did.
    Clock::duration spent_{};
    Clock::duration lookTakes_{};
    long blocksRead_ = -1;
    Clock::time_point lastRead_;
};

}  // namespace bda::capture
