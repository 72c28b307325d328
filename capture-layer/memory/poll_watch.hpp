// Finds the pages that the program polls for a device write, without any Vulkan call. Each step drops a page
// from the page table, and it counts as polled once the program has faulted it in twice. Ranges are addresses.
#pragma once

#include "capture-layer/pages/program_mappings.hpp"

namespace bda::capture {

class PollWatch {
public:
    /// Call it periodically. Returns the polled pages among `pages`.
    RangeSet step(ProgramMappings& mappings, const RangeSet& pages) {
        RangeSet present;
        for (const Range& range : pages.without(polled_).without(confirmed_))
            present.add(mappings.table().present(range));
        const RangeSet touched = present.intersection(armed_);
        polled_.add(touched.intersection(touchedOnce_));
        touchedOnce_.add(touched);
        for (const Range& range : present.without(polled_)) mappings.makeAbsent(range);
        armed_.add(pages);
        RangeSet found = polled_.intersection(pages);
        found.add(confirmed_.intersection(pages));
        return found;
    }

    /// The program has observed progress through Vulkan, which explains its accesses so far.
    void restart() { armed_ = touchedOnce_ = polled_ = {}; }
    /// The program has received a flag. Its reads of the announced data must not count as polling.
    void expectReads() { touchedOnce_ = {}; }

    /// Pages on which polling has delivered a change before. They count as polled at once.
    RangeSet& confirmed() { return confirmed_; }

private:
    RangeSet armed_;
    RangeSet touchedOnce_;
    RangeSet polled_;
    RangeSet confirmed_;
};

}  // namespace bda::capture
