// The searches of --reduce, over numbered units. They know nothing of traces.
#pragma once

#include <cmath>
#include <functional>

#include "common/base/range_set.hpp"

namespace bda::debug {

/// The least number in `numbers` for which `holds` does, if it does for the last and for all above any that it
/// does for.
inline uint64_t leastThatHolds(Range numbers, const std::function<bool(uint64_t)>& holds) {
    for (--numbers.end; !numbers.empty();) {
        const uint64_t middle = numbers.begin + numbers.size() / 2;
        holds(middle) ? numbers.end = middle : numbers.begin = middle + 1;
    }
    return numbers.end;
}

/// Delta debugging. It tries to do without `units`, and then without each of their halves, and so on. So k
/// units that are needed among n cost about 2 k log n tries. `canDrop` gets all that would be gone, and
/// `middleOf` returns where to split a range, or its end if that is not worth it. Returns the units that can
/// go.
inline RangeSet droppable(Range units, const std::function<bool(const RangeSet&)>& canDrop,
                          const std::function<uint64_t(Range)>& middleOf) {
    RangeSet gone;
    // `mustStay` says that not all of the range can go.
    const std::function<bool(Range, bool)> drop = [&](Range range, bool mustStay) {
        RangeSet more = gone;
        more.add(range);
        if (!mustStay && canDrop(more)) return gone = std::move(more), true;
        // Later units depend on earlier ones, so they go first.
        if (const uint64_t middle = middleOf(range); middle > range.begin && middle < range.end)
            drop({range.begin, middle}, drop({middle, range.end}, false));
        return false;
    };
    if (!units.empty()) drop(units, false);
    return gone;
}

/// How often a candidate must be tried so that a fault which has shown in `shown` of `runs` is seldom missed.
inline uint64_t triesFor(uint64_t shown, uint64_t runs) {
    constexpr double missed = 0.005;
    constexpr double most = 100;
    if (shown == runs) return 1;
    // The rate is known only roughly.
    const double rate = 0.7 * static_cast<double>(shown) / static_cast<double>(runs);
    return static_cast<uint64_t>(std::min(std::ceil(std::log(missed) / std::log1p(-rate)), most));
}

}  // namespace bda::debug
