// Where a mapping is ordinary memory, each page costs a fault when it is first written, and scattered faults
// cost the most. So a region to which records keep coming back gets all of its pages at once.
#pragma once

#include "common/base/huge_pages.hpp"

namespace bda::replay {

class BusyRegions {
public:
    /// Once for each record that writes in the region of that offset. Returns where the region ends.
    uint64_t noteVisit(MutableBytes mapping, uint64_t offset) {
        constexpr uint8_t busyAfter = 4;
        const uint64_t size = regionSize();
        if (mapping.size() < size) return UINT64_MAX;
        visits_.resize(mapping.size() / size + 1);
        const uint64_t begin = alignDown(offset, size);
        if (uint8_t& visits = visits_[offset / size]; visits < busyAfter) {
            if (++visits == busyAfter)
                commitPages(mapping.subspan(begin, std::min(size, mapping.size() - begin)));
        }
        return begin + size;
    }

private:
    std::vector<uint8_t> visits_;
};

}  // namespace bda::replay
