// Finds which bytes of a trace are descriptors: those that a shader's bindings lie in, in the descriptor
// buffers that are bound, followed back through copies to the record that wrote them. Some drivers' descriptors
// have four bytes, and only this tells them from numbers.
#pragma once

#include "replayer/analysis/index/trace_index.hpp"

namespace bda::replay {

struct DescriptorPlaces {
    /// Walks the whole trace.
    explicit DescriptorPlaces(const TraceIndex& traceIndex);

    /// Offsets in the allocation, by the number of the memory record, from 1.
    std::unordered_map<uint64_t, RangeSet> inRecords;
    /// Offsets in the data of a vkCmdUpdateBuffer, by the number of the call.
    std::unordered_map<uint64_t, RangeSet> inCalls;
    /// By allocation, all that bindings have lain in.
    std::unordered_map<ObjectId, RangeSet> everBound;
    /// A buffer with a binding that only a shader can have written; null if there is none.
    ObjectId writtenByShader{};
};

}  // namespace bda::replay
