// Walks a trace to find the action that a report should name.
#pragma once

#include "replayer/analysis/actions/action_description.hpp"

namespace bda {

/// Whether it may write those bytes of a buffer, or any of an image.
bool mayWrite(const state::Executed& action, const state::DeviceState& device, ObjectId resource,
              Range bytes = {0, UINT64_MAX});

/// The last action up to call `lastCall` that may have written those bytes of a buffer, or any of an image.
/// Null if there is none.
Json lastWriterOf(const std::string& trace, ObjectId resource, Range bytes, uint64_t lastCall);

/// The first execution of the command that this call records. Null if it is no action, or never runs.
Json actionRecordedBy(const std::string& trace, uint64_t call);

}  // namespace bda
