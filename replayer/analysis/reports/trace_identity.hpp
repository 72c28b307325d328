// What tells whether two reports are of the same trace.
#pragma once

#include "common/base/progress.hpp"
#include "format/container/trace_reader.hpp"

namespace bda::replay {

/// A hash of the trace's records.
inline std::string identityOf(const std::string& trace) {
    const Progress progress("identifying the trace");
    TraceReader reader(trace);
    uint64_t hash = 0;
    while (const std::optional<Record> record = reader.next())
        hash = hashOf(bytesOf(std::array{hash, raw(record->tag), hashOf(record->payload)}));
    return fmt::format("{:016x}", hash);
}

}  // namespace bda::replay
