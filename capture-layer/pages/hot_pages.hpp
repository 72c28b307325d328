// The pages that are rewritten so often that comparing them at each look is cheaper than their faults. They
// stay unprotected. Only long runs count. Ranges are addresses, of whole pages.
#pragma once

#include <chrono>
#include <deque>

#include "common/base/range_set.hpp"

namespace bda::capture {

class HotPages {
public:
    /// `fault` is what a write to a protected page takes. A run stays busy until comparing it in vain has cost
    /// as much.
    explicit HotPages(std::chrono::nanoseconds fault = {});

    [[nodiscard]] const RangeSet& pages() const { return hot_; }

    void beginScan() { scans_.emplace_back(); }
    /// Pages that have been touched for the first time.
    void noteFresh(const RangeSet& pages);
    /// Those that the kernel has named.
    void noteWritten(const RangeSet& pages);
    /// With those that did hold changes.
    void endScan(const RangeSet& changed);
    void forget(Range pages) { hot_.remove(pages); }

private:
    struct Scan {
        RangeSet used;
        /// Fresh then, and not rewritten since.
        RangeSet onTrial;
    };

    size_t lifetime_;
    RangeSet hot_;
    /// The newest last.
    std::deque<Scan> scans_;
};

}  // namespace bda::capture
