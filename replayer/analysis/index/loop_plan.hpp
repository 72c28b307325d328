// What the range of a trimmed trace leaves as its snapshot made it, and so need not be restored for each pass
// of a loop.
#pragma once

#include <unordered_set>

#include "replayer/analysis/index/trace_index.hpp"

namespace bda::replay {

struct LoopPlan {
    struct Allocation {
        /// All that a pass may change, also through images.
        RangeSet changed;
        /// The optimal images in it that keep their texels and layouts.
        std::vector<ObjectId> images;
    };

    /// Walks the whole trace.
    explicit LoopPlan(const TraceIndex& traceIndex);

    /// Those of the snapshot that may stay from pass to pass, and are worth it.
    std::map<ObjectId, Allocation> allocations;
};

}  // namespace bda::replay
