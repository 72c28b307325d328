// Copies a trace record by record. That needs no knowledge of its commands, so it works on any trace.
#pragma once

#include <functional>

#include "format/container/trace_reader.hpp"

namespace bda {

/// `keep` sees each record, and ends the copy by returning false. The output appears whole or not at all, and
/// may not be the input. Returns its size.
uint64_t copyTrace(TraceReader& reader, const std::string& output, int level, size_t chunkTarget,
                   const std::function<bool(const Record&)>& keep,
                   const std::function<void()>& beforeCommit = {});

}  // namespace bda
