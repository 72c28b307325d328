// The values of the queries that ended before a trace's snapshot, for as long as they are not used again.
#pragma once

#include <map>

#include "common/state/access.hpp"
#include "format/container/records.hpp"

namespace bda::snapshot {

class RecordedQueries {
public:
    void take(const fb::QueryValues& event) {
        const size_t width = std::max(event.per_query(), 1U);
        for (uint32_t i = 0; i < event.values()->size(); ++i) {
            std::vector<uint64_t>& values = values_[{ObjectId{event.pool()}, event.first() + i / width}];
            values.resize(i % width);
            values.push_back(event.values()->Get(i));
        }
    }

    void apply(const state::Access& access) {
        const auto* queries = access.region<state::Queries>();
        if (queries == nullptr || access.kind == state::Access::Kind::Read) return;
        const ObjectId pool = idIn(queries->pool);
        values_.erase(values_.lower_bound({pool, queries->first}),
                      values_.lower_bound({pool, uint64_t{queries->first} + queries->count}));
    }

    /// Empty for any other query.
    [[nodiscard]] std::vector<uint64_t> valuesOf(ObjectId pool, uint64_t query) const {
        const auto found = values_.find({pool, query});
        return found != values_.end() ? found->second : std::vector<uint64_t>();
    }
    [[nodiscard]] bool hasAny(const state::Queries& queries) const {
        const auto next = values_.lower_bound({idIn(queries.pool), queries.first});
        return next != values_.end() &&
               next->first < std::pair(idIn(queries.pool), uint64_t{queries.first} + queries.count);
    }

private:
    std::map<std::pair<ObjectId, uint64_t>, std::vector<uint64_t>> values_;
};

}  // namespace bda::snapshot
