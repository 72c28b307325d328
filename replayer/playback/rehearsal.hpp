// A rehearsal is a trial play without outputs that shows whether an address strategy is right for a trace. Its
// result is cached in Options::memo, so that it runs once for each trace and driver.
#pragma once

#include "replayer/playback/playback.hpp"

namespace bda::replay {

struct Rehearsed {
    const Options& options;
    const TraceIndex& traceIndex;
    UsesOnDemand& uses;
    /// Returns an instance without the validation layer.
    std::function<const Instance&()> instance;
    /// The names of the GPUs and drivers that play it.
    std::string devices;
    Position& position;
};

/// `watching` comes from StrategyFactory::rehearsal(). Returns what is wrong; empty if nothing is.
std::string rehearse(StrategyFactory& watching, const Rehearsed& trace);

}  // namespace bda::replay
