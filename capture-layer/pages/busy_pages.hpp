// The pages that are rewritten so often that comparing them at each look is cheaper than their faults. They
// stay unprotected. Only long runs count. Ranges are addresses, of whole pages.
#pragma once

#include <chrono>
#include <deque>

#include "common/base/range_set.hpp"

namespace bda::capture {

class BusyPages {
public:
    /// `fault` is what a write to a protected page takes. A run stays busy until comparing it in vain has cost
    /// as much.
    explicit BusyPages(std::chrono::nanoseconds fault = {});

    [[nodiscard]] const RangeSet& pages() const { return busy_; }

    void beginLook() { looks_.emplace_back(); }
    /// Pages that have been touched for the first time.
    void noteFresh(const RangeSet& pages);
    /// Those that the kernel has named.
    void noteWritten(const RangeSet& pages);
    /// With those that did hold changes.
    void endLook(const RangeSet& changed);
    void forget(Range pages) { busy_.remove(pages); }

private:
    struct Look {
        RangeSet used;
        /// Fresh then, and not rewritten since.
        RangeSet onTrial;
    };

    size_t patience_;
    RangeSet busy_;
    /// The newest last.
    std::deque<Look> looks_;
};

}  // namespace bda::capture
