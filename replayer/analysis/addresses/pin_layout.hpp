// Which host pages the pin strategy needs. No Vulkan calls are made here, and nothing is mapped.
#pragma once

#include "replayer/analysis/index/trace_index.hpp"

namespace bda::replay {

struct PinLayout {
    /// The addresses of each allocation that holds addressed buffers.
    std::unordered_map<ObjectId, Range> allocations;
    /// The whole pages that any of those allocations covers at any time.
    RangeSet pages;
    /// Why no machine can pin this trace; empty if one may.
    std::string obstacle;
};

PinLayout layOutPins(const TraceIndex& traceIndex, uint64_t pageSize);

}  // namespace bda::replay
