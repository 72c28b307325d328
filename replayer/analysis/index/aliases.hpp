// Finds the resources that share bytes with one, in allocations that hold many thousands.
#pragma once

#include "replayer/analysis/index/trace_index.hpp"

namespace bda::replay {

class Aliases {
public:
    explicit Aliases(const TraceIndex& traceIndex);

    /// At any time of the trace, with the resource itself.
    [[nodiscard]] std::vector<const ResourceFacts*> of(const ResourceFacts& resource) const;

private:
    /// By allocation, the bits of the length, and offset. Within one class of lengths, whatever reaches an
    /// offset starts shortly before it.
    std::multimap<std::tuple<ObjectId, int, uint64_t>, const ResourceFacts*> resources_;
};

}  // namespace bda::replay
