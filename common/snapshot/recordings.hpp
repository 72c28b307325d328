// Restores the command buffers, with what they hold now.
#pragma once

#include "common/snapshot/object_graph.hpp"

namespace bda::snapshot {

/// Empties those that name something which has ended, and names the pipeline layouts of the others: those may
/// end before the commands that use them.
void sweepRecordings(state::DeviceState& device, const ObjectGraph& graph, const ObjectGraph::Visit& need);

void writeRecordings(InitialState& out, const state::DeviceState& device, const ObjectGraph& graph);

}  // namespace bda::snapshot
