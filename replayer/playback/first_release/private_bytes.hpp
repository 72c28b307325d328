// The bytes of a trace's buffers that only the driver understands, or that differ from run to run by their
// nature: acceleration structures and their scratch memory, descriptors, query results, the bytes of optimal
// images, and whatever is copied from those.
#pragma once

#include "replayer/analysis/index/aliases.hpp"

namespace bda::replay {

class PrivateBytes {
public:
    /// Offsets in the allocation.
    struct Found {
        RangeSet own;
        /// What earlier resources have left there. The program may or may not have overwritten it.
        RangeSet leftover;
    };

    PrivateBytes(const TraceIndex& traceIndex, const Aliases& aliases);

    /// Includes what other resources wrote to the same memory.
    [[nodiscard]] Found in(const ResourceFacts& resource) const;

private:
    class Finder;

    const Aliases& aliases_;
    std::map<ObjectId, Found> byWriter_;         // by the resource through which they got there
    std::map<ObjectId, RangeSet> byAllocation_;  // all of them, at any time
};

}  // namespace bda::replay
