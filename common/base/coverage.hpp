// Which values lie in at least one of many ranges that come and go, and may overlap.
#pragma once

#include <map>

#include "common/base/range_set.hpp"

namespace bda {

class Coverage {
public:
    void add(Range range) { change(range, 1); }
    /// Takes back one add() of the same range.
    void remove(Range range) { change(range, -1); }
    [[nodiscard]] RangeSet within(Range range) const;
    [[nodiscard]] RangeSet all() const { return within({0, UINT64_MAX}); }

private:
    void change(Range range, int by);

    /// How many ranges cover the values from each key to the next.
    std::map<uint64_t, int> depths_{{0, 0}};
};

}  // namespace bda
