// The pass that finds what a trace uses.
#pragma once

#include "replayer/analysis/needs/uses.hpp"

namespace bda::replay {

/// Runs only when asked: it decodes nearly every call, and replay on the captured device does not need it.
class UsesOnDemand {
public:
    explicit UsesOnDemand(const TraceIndex& traceIndex) : traceIndex_(traceIndex) {}
    const Uses& get();

private:
    const TraceIndex& traceIndex_;
    std::optional<Uses> uses_;
};

}  // namespace bda::replay
