// One-shot notifications of changes in a range. With them the shader walk skips memory that has not changed
// since it last looked.
#pragma once

#include <bit>
#include <map>
#include <memory>
#include <set>
#include <vector>

#include "common/base/range_set.hpp"

namespace bda::replay {

/// The numbers of the watches that have gone off, in order.
using Alarms = std::vector<uint32_t>;

class Watches {
public:
    /// The next change in `range` appends `number` to `alarms`, and ends the watch.
    void add(Range range, const std::shared_ptr<Alarms>& alarms, uint32_t number) {
        if (!range.empty())
            bySize_[std::bit_width(range.size())].emplace(range.begin, range.end, alarms, number);
    }

    void changed(Range range) {
        if (!bySize_.empty()) raise(range);
    }

private:
    using Watch = std::tuple<uint64_t, uint64_t, std::shared_ptr<Alarms>, uint32_t>;

    void raise(Range range) {
        for (auto& [bits, watches] : bySize_) {
            const uint64_t longest = UINT64_MAX >> (64 - bits);
            auto next = watches.lower_bound({range.begin - std::min(range.begin, longest), 0, nullptr, 0});
            while (next != watches.end() && std::get<0>(*next) < range.end) {
                const auto& [begin, end, alarms, number] = *next;
                if (end > range.begin) alarms->push_back(number);
                next = end > range.begin ? watches.erase(next) : std::next(next);
            }
        }
    }

    /// Grouped by the bit width of their size, so that a few long watches do not make every search start early.
    std::map<uint64_t, std::set<Watch>> bySize_;
};

}  // namespace bda::replay
