// A play without outputs that shows whether an address strategy is right for a trace. What it finds is kept in
// Options::memo, so that a trace pays once on each driver.
#pragma once

#include "replayer/playback/playback.hpp"

namespace bda::replay {

struct Rehearsed {
    const Options& options;
    const TraceIndex& traceIndex;
    UsesOnDemand& uses;
    /// Gives one that does not validate.
    std::function<const Instance&()> instance;
    /// The names of the GPUs and drivers that play it.
    std::string devices;
    Position& position;
};

/// `watching` comes from StrategyFactory::rehearsal(). Returns what is wrong; empty if nothing is.
std::string rehearse(StrategyFactory& watching, const Rehearsed& trace);

}  // namespace bda::replay
