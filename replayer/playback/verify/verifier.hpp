// --verify: compares what the replay's device produces with the checks in the trace.
#pragma once

#include "common/vulkan/named_images.hpp"
#include "replayer/playback/observers/observer.hpp"
#include "replayer/playback/verify/verdict.hpp"

namespace bda::replay {

struct VerifyingRules {
    /// How many failing differences are printed as they are found. After that, no difference of any kind is
    /// printed.
    uint64_t mostSaid = 1;
    bool stopsAtFailure = true;
    uint64_t lastCheck = UINT64_MAX;
    /// A failure in one of these frames ends the replay only when that frame has ended.
    RangeSet wholeFrames;
    /// If set, the verdict holds back all differences, and only the checks with the numbers below are compared.
    const Experiment* experiment = nullptr;
    RangeSet onlyChecks;
};

/// Ends a replay where the rules say so.
struct SeenEnough : std::exception {};

/// Fills `verdict`, whose tolerance must be set.
std::unique_ptr<Observer> verifier(const TraceIndex& traceIndex, const NamedImages& names, VerifyingRules rules,
                                   ReplayVerdict& verdict);

}  // namespace bda::replay
