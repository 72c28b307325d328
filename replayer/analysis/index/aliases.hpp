// Finds the resources that overlap a given one in memory, efficiently even among many thousands.
#pragma once

#include "replayer/analysis/index/trace_index.hpp"

namespace bda::replay {

class Aliases {
public:
    explicit Aliases(const TraceIndex& traceIndex);

    /// The resources that overlap `resource` at any time in the trace, including itself.
    [[nodiscard]] std::vector<const ResourceFacts*> of(const ResourceFacts& resource) const;

private:
    /// Keyed by allocation, bit width of the length, and offset. Within one size class, every resource that
    /// covers an offset starts shortly before it.
    std::multimap<std::tuple<ObjectId, int, uint64_t>, const ResourceFacts*> resources_;
};

}  // namespace bda::replay
