// How far each queue has executed at the moment that a given action has run.
#pragma once

#include <set>

#include "common/state/action_id.hpp"
#include "common/state/walk.hpp"

namespace bda {

struct CutPoint {
    /// A command buffer that has only partly executed.
    struct Partial {
        state::CommandBuffer commands;
        /// How many of its records have run, and how many of the secondaries of the last of those have begun.
        size_t ran = 0;
        size_t entered = 0;
    };
    /// A batch that has been submitted and has not finished.
    struct Unfinished {
        uint32_t batch = 0;
        /// How many of its command buffers have begun; none if it has not started.
        size_t entered = 0;
        /// The last command buffer that has begun, followed by the secondaries that are executing within it.
        std::vector<Partial> path;
    };

    /// Walks the trace up to the action. Throws a usage Failure if there is no such action.
    CutPoint(const std::string& trace, ActionId action);

    /// The submit, or the later call that lets the action run.
    uint64_t lastCall = 0;
    /// The unfinished batches, by the number of the call that submits them.
    std::map<uint64_t, std::vector<Unfinished>> unfinished;
    /// The render pass that the action is in: its object, or else the calls that begin and resume it.
    ObjectId passObject{};
    std::set<uint64_t> passBegins;
    /// The highest object id in the trace up to `lastCall`.
    uint64_t highestId = 0;
};

}  // namespace bda
