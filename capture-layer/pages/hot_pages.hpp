// Pages that are rewritten so often that comparing them at each scan for host writes is cheaper than their
// write faults, so they stay unprotected. Those are long runs, and a few short ones if a scan costs much:
// without a fault, there need be none. Ranges are addresses, of whole pages.
#pragma once

#include <chrono>
#include <deque>

#include "common/base/range_set.hpp"

namespace bda::capture {

class HotPages {
public:
    /// `fault` is the cost of one write fault. A run stays hot until comparing it in vain has cost as much.
    explicit HotPages(std::chrono::nanoseconds fault = {});

    [[nodiscard]] const RangeSet& pages() const { return all_; }
    [[nodiscard]] const RangeSet& shortRuns() const { return short_; }

    void beginScan() { scans_.emplace_back(); }
    /// Pages that the kernel has reported as written.
    void noteWritten(const RangeSet& pages);
    /// `changed` are the pages in which the comparison found changes.
    void endScan(const RangeSet& changed, bool scansCostMuch = false);
    void forget(Range pages);

private:
    void updateLongRuns(const RangeSet& runs);
    void updateShortRuns(const RangeSet& runs);

    size_t lifetime_;
    RangeSet hot_;
    RangeSet short_;
    RangeSet all_;
    /// The short runs that have changed since `short_` was last renewed, and the scans since then.
    RangeSet shortLately_;
    size_t shortAge_ = 0;
    /// The long runs that each scan has found written, the newest last.
    std::deque<RangeSet> scans_;
};

}  // namespace bda::capture
