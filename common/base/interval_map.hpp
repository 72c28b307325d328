// A map from ranges that do not overlap to values.
#pragma once

#include <map>

#include "common/base/range_set.hpp"

namespace bda {

/// An entry that is cut keeps its value, so a value should not depend on where its range begins.
template <class Value>
class IntervalMap {
public:
    void assign(Range range, Value value) {
        erase(range);
        if (!range.empty()) entries_.emplace(range.end, Entry{range.begin, std::move(value)});
    }

    void erase(Range range) {
        auto next = entries_.upper_bound(range.begin);
        while (!range.empty() && next != entries_.end() && next->second.begin < range.end) {
            if (next->second.begin < range.begin) entries_.emplace(range.begin, next->second);
            if (next->first > range.end) {
                next->second.begin = range.end;
                return;
            }
            next = entries_.erase(next);
        }
    }

    /// Calls `visit(part, value)` for each part of `range` that has a value, in rising order.
    template <class Visit>
    void forEach(Range range, Visit visit) const {
        for (auto next = entries_.upper_bound(range.begin);
             next != entries_.end() && next->second.begin < range.end; ++next) {
            visit(range.clippedTo({next->second.begin, next->first}), next->second.value);
        }
    }

private:
    struct Entry {
        uint64_t begin;
        Value value;
    };
    std::map<uint64_t, Entry> entries_;  // by end
};

}  // namespace bda
