// Writes a trace that is made from another.
#pragma once

#include <functional>

#include "format/container/trace_reader.hpp"

namespace bda {

/// The output is created atomically, must not be the input, and counts as the user's own trace if the input
/// does. Returns its size.
uint64_t deriveTrace(const std::string& input, const std::string& output, int level, size_t chunkTarget,
                     const std::function<void(TraceWriter&)>& write);

/// Needs no knowledge of the commands, so it works on any trace. `keep` sees each record, and ends the copy by
/// returning false.
void copyRecords(TraceReader& reader, TraceWriter& writer, const std::function<bool(const Record&)>& keep);

}  // namespace bda
