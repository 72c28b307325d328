// The sorted list of a LookupTable, kept up to date piece by piece as buffers come and go.
#pragma once

#include "common/base/interval_map.hpp"
#include "replayer/analysis/addresses/lookup.hpp"

namespace bda::replay {

class LookupList {
public:
    /// Removes what has been added for these captured addresses.
    void remove(Range captured) {
        distances_.forEach(captured,
                           [&](Range part, uint64_t distance) { removed_.add(part.shifted(distance)); });
        distances_.erase(captured);
    }
    /// `range` stands for the captured addresses from `captured` on, which must be free.
    void add(uint64_t captured, const LookupRange& range) {
        distances_.assign({captured, captured + range.size}, range.begin - captured);
        add(range);
    }
    /// For good.
    void add(const LookupRange& range) { added_.push_back(range); }

    /// Applies the removals, and then the additions. False if the list is as it was.
    bool update();
    [[nodiscard]] const std::vector<LookupRange>& ranges() const { return ranges_; }

private:
    std::vector<LookupRange> ranges_;
    std::vector<LookupRange> next_;
    /// By captured address: how far from it its range lies in the list.
    IntervalMap<uint64_t> distances_;
    RangeSet removed_;
    std::vector<LookupRange> added_;
};

}  // namespace bda::replay
