// Restores which queries have been reset, and which are available.
#pragma once

#include "common/snapshot/object_graph.hpp"

namespace bda::snapshot {

class QueryState {
public:
    QueryState(const ObjectGraph& graph, const state::Catalog& catalog) : graph_(graph), catalog_(catalog) {}

    void apply(const state::Access& access);
    void forget(ObjectId object) { pools_.erase(object); }
    void write(InitialState& out) const;

private:
    struct Pool {
        VkQueryType type{};
        RangeSet known;
        RangeSet available;
        /// For the queries that ask about acceleration structures.
        std::map<uint32_t, VkAccelerationStructureKHR> structures;
    };

    void writePool(InitialState& out, ObjectId id, const Pool& pool) const;

    const ObjectGraph& graph_;
    const state::Catalog& catalog_;
    std::map<ObjectId, Pool> pools_;
};

}  // namespace bda::snapshot
