// Tells the checks' Contents what the program's calls do to its resources.
#pragma once

#include "capture-layer/call.hpp"
#include "common/checks/contents.hpp"
#include "common/state/resolver.hpp"

namespace bda::capture {

struct SharedContents : Contents {
    GuardedMutex mutex;
    state::Catalog catalog;
    /// One serves all queues, since a batch's commands are followed together when it starts.
    state::Resolver resolver{catalog};
};

/// Whether followContents() has anything to do for such a vkCmd* command.
bool changesContents(Command command);

/// For a call that has succeeded. What a command does is noted in its command buffer, without a lock.
void followContents(Call& call, SharedContents& contents);

}  // namespace bda::capture
