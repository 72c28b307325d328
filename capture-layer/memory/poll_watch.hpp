// Finds the pages that a program polls, with no Vulkan call, for something that the device is to write. A page
// is made absent, and counts as polled once the program has twice made it present again. Ranges are addresses.
#pragma once

#include "capture-layer/pages/program_mappings.hpp"

namespace bda::capture {

class PollWatch {
public:
    /// To be called now and then. Returns those of the pages that are polled.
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

    /// The program has learned something in the ordinary way, which explains its touches.
    void restart() { armed_ = touchedOnce_ = polled_ = {}; }
    /// It has got a flag. Reading what each flag announces is no polling.
    void expectReads() { touchedOnce_ = {}; }

    /// The pages where polling has brought the program something. They need no proof the next time.
    RangeSet& confirmed() { return confirmed_; }

private:
    RangeSet armed_;
    RangeSet touchedOnce_;
    RangeSet polled_;
    RangeSet confirmed_;
};

}  // namespace bda::capture
