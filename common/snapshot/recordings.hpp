// The command buffers, with what they hold now and what running them does to the rest of the state.
#pragma once

#include <deque>

#include "common/snapshot/object_graph.hpp"

namespace bda::snapshot {

class BuildInputs;

class Recordings {
public:
    struct Recording {
        enum class State : uint8_t { Empty, Open, Closed };

        ObjectId pool{};
        bool secondary = false;
        State state{};
        bool once = false;
        uint64_t begun = 0;
        ByteWriter records;
        std::vector<std::function<void()>> actions;
        /// Each with the time at which it had been begun.
        std::vector<std::pair<ObjectId, uint64_t>> secondaries;
        /// Of the builds whose records are still to come.
        std::deque<std::shared_ptr<BuildInputs>> inputs;
    };

    explicit Recordings(ObjectGraph& graph) : graph_(graph) {}

    /// For any call but a vkCmd* one. `records` are its own.
    void take(const DecodedCall& call, Bytes records);
    /// Null if it is not known.
    Recording* find(ObjectId commands);
    void execute(Recording& primary, const args::vkCmdExecuteCommands& a);
    void run(ObjectId commands);

    /// Empties those that name something which has ended, and names the pipeline layouts of the others: those
    /// may end before the commands that use them.
    void sweep(const std::function<bool(ObjectId)>& isSet, const ObjectGraph::Visit& need);
    void write(InitialState& out) const;

private:
    static void clear(Recording& recording);
    [[nodiscard]] bool isWhole(const Recording& recording, const std::function<bool(ObjectId)>& isSet,
                               const ObjectGraph::Visit& need) const;

    ObjectGraph& graph_;
    std::map<ObjectId, Recording> all_;
    std::unordered_map<ObjectId, std::unordered_set<ObjectId>> byPool_;
};

}  // namespace bda::snapshot
