// No command gives a query a chosen value. So where a range copies the results of queries that ended before it,
// that submit gets a copy of its command buffer, which writes the recorded values instead. Later submits of the
// original copy the new results as usual.
#pragma once

#include <unordered_set>

#include "common/snapshot/recorded_queries.hpp"
#include "common/snapshot/rerecording.hpp"
#include "common/state/walk.hpp"

namespace bda::snapshot {

class QueryCopies {
public:
    explicit QueryCopies(const state::DeviceState& device) : device_(device) {}

    // For the walk over the trace.

    void take(const fb::QueryValues& values) { recorded_.take(values); }
    /// For the work of the range.
    void take(const state::Executed& executed);

    // For its copy.

    /// Whether the copies of command buffers name the object, which must then not be destroyed before them.
    [[nodiscard]] bool names(ObjectId object) const { return named_.contains(object); }
    /// If the call with that number submits such a command buffer, appends its copies and the changed submit.
    bool rewrite(ByteWriter& out, const Record& submit, uint64_t number, uint64_t& highestId) const;

private:
    struct Copy {
        state::BufferRange target;
        state::QueryResults results;
        /// For each query; empty for one that has a new result.
        std::vector<std::vector<uint64_t>> values;
    };
    /// One execution of a command buffer.
    struct Run {
        state::CommandBuffer commands;
        /// Both are by the index of the command.
        std::map<size_t, Copy> copies;
        std::map<size_t, std::vector<Run>> secondaries;
    };

    Run runOf(ObjectId commands, size_t depth);
    Run& runAt(const state::Execution& execution);
    static ObjectId record(ByteWriter& out, const Run& run, uint64_t& highestId);
    static void appendCopy(ByteWriter& out, VkCommandBuffer commands, const Copy& copy);

    const state::DeviceState& device_;
    RecordedQueries recorded_;
    /// By the number of the submit, and then by batch and place.
    std::map<uint64_t, std::map<std::pair<size_t, size_t>, Run>> primaries_;
    std::unordered_set<ObjectId> named_;
    uint64_t copiedCommands_ = 0;
};

}  // namespace bda::snapshot
