// Restores the command buffers, with what they hold now.
#pragma once

#include "common/snapshot/object_graph.hpp"

namespace bda::snapshot {

/// Empties those that name something which has ended, and names the pipeline layouts of the others: those may
/// end before the commands that use them.
void sweepRecordings(state::DeviceState& device, const ObjectGraph& graph, const ObjectGraph::Visit& need);

/// `writeOther` gets the number of each call, and may write something in its place.
void writeRecordings(InitialState& out, const state::DeviceState& device,
                     const std::function<bool(uint64_t)>& writeOther);
/// Whether all that its commands name is still usable. Names the destroyed objects that they need.
bool isWhole(const state::CommandBuffer& commands, const state::DeviceState& device, const ObjectGraph& graph,
             const ObjectGraph::Visit& need);

}  // namespace bda::snapshot
