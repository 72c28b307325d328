// The pass that finds what a trace uses.
#pragma once

#include "replayer/analysis/needs/uses.hpp"

namespace bda::replay {

/// It decodes nearly every call, so replay on the captured device does without it.
class UsesOnDemand {
public:
    explicit UsesOnDemand(const TraceIndex& traceIndex) : traceIndex_(traceIndex) {}
    const Uses& get();

private:
    const TraceIndex& traceIndex_;
    std::optional<Uses> uses_;
};

}  // namespace bda::replay
