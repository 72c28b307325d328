#include "common/base/coverage.hpp"

namespace bda {

void Coverage::change(Range range, int by) {
    if (range.empty()) return;
    const auto split = [&](uint64_t at) {
        return depths_.try_emplace(at, std::prev(depths_.upper_bound(at))->second).first;
    };
    const auto first = split(range.begin);
    const auto end = split(range.end);
    for (auto step = first; step != end; ++step) step->second += by;
    for (const auto edge : {end, first}) {
        if (edge != depths_.begin() && std::prev(edge)->second == edge->second) depths_.erase(edge);
    }
}

RangeSet Coverage::within(Range range) const {
    RangeSet covered;
    auto step = std::prev(depths_.upper_bound(range.begin));
    for (; step != depths_.end() && step->first < range.end; ++step) {
        if (step->second != 0) covered.add(range.clippedTo({step->first, std::next(step)->first}));
    }
    return covered;
}

}  // namespace bda
