// Pages that are rewritten so often that comparing them at each scan for host writes is cheaper than their
// write faults, so they stay unprotected. Only long runs count. Ranges are addresses, of whole pages.
#pragma once

#include <chrono>
#include <deque>

#include "common/base/range_set.hpp"

namespace bda::capture {

class HotPages {
public:
    /// `fault` is the cost of one write fault. A run stays hot until comparing it in vain has cost as much.
    explicit HotPages(std::chrono::nanoseconds fault = {});

    [[nodiscard]] const RangeSet& pages() const { return hot_; }

    void beginScan() { scans_.emplace_back(); }
    /// Pages that the kernel has reported as written.
    void noteWritten(const RangeSet& pages);
    /// `changed` are the pages in which the comparison found changes.
    void endScan(const RangeSet& changed);
    void forget(Range pages) { hot_.remove(pages); }

private:
    size_t lifetime_;
    RangeSet hot_;
    /// The long runs that each scan has found written, the newest last.
    std::deque<RangeSet> scans_;
};

}  // namespace bda::capture
