// --verify: compares what the replay's device produces with the checks in the trace.
#pragma once

#include "common/vulkan/named_images.hpp"
#include "replayer/playback/observers/observer.hpp"
#include "replayer/playback/verify/verdict.hpp"

namespace bda::replay {

struct VerifyingRules {
    /// How many of the differences that fail the replay are said as they are found. Others are while any is
    /// left.
    uint64_t mostSaid = 1;
    bool stopsAtFailure = true;
    uint64_t lastCheck = UINT64_MAX;
    /// A failure in one of these frames ends the replay only when that frame has ended.
    RangeSet wholeFrames;
    /// If there is one, the verdict holds all differences, and only the checks with these numbers are compared.
    const Experiment* experiment = nullptr;
    RangeSet onlyChecks;
};

/// Ends a replay where the rules say so.
struct SeenEnough : std::exception {};

/// Fills `verdict`, whose tolerance must be set.
std::unique_ptr<Observer> verifier(const TraceIndex& traceIndex, const NamedImages& names, VerifyingRules rules,
                                   ReplayVerdict& verdict);

}  // namespace bda::replay
