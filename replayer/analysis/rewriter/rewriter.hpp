// Copies a trace up to one action. The command buffers that it lies in are recorded again, cut off after it.
// The copy is an ordinary trace, so every address strategy and every output works on it.
#pragma once

#include "common/state/action_id.hpp"
#include "format/container/trace_writer.hpp"

namespace bda {

/// What the cut leaves open is ended by the program's own commands, and a render pass then stores all of its
/// attachments. Throws a usage Failure if there is no such action.
void copyUntilAction(const std::string& trace, ActionId action, TraceWriter& writer);

}  // namespace bda
