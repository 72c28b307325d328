// Restores which queries have been reset, which are available, and their results.
#pragma once

#include "common/snapshot/content_source.hpp"
#include "common/snapshot/object_graph.hpp"
#include "common/snapshot/recorded_queries.hpp"

namespace bda::snapshot {

class QueryState {
public:
    QueryState(const ObjectGraph& graph, const state::Catalog& catalog) : graph_(graph), catalog_(catalog) {}

    void apply(const state::Access& access);
    void take(const fb::QueryValues& values);
    void forget(ObjectId object) { pools_.erase(object); }
    void write(InitialState& out, ContentSource& source) const;

private:
    struct Pool {
        VkQueryType type{};
        RangeSet known;
        RangeSet available;
        /// For the queries that ask about acceleration structures.
        std::map<uint32_t, VkAccelerationStructureKHR> structures;
    };

    void writePool(InitialState& out, ObjectId id, const Pool& pool) const;
    void writeValues(InitialState& out, ContentSource& source, ObjectId id, Range queries) const;

    const ObjectGraph& graph_;
    const state::Catalog& catalog_;
    std::map<ObjectId, Pool> pools_;
    /// Those of the trace's own snapshot, which its device does not have.
    RecordedQueries recorded_;
};

}  // namespace bda::snapshot
