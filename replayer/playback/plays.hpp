// The plays of a trace under one address strategy: the one that has the outputs, and those of a benchmark.
#pragma once

#include "replayer/playback/account.hpp"
#include "replayer/playback/observers/timing/benchmark.hpp"
#include "replayer/playback/player.hpp"

namespace bda::replay {

struct Plays {
    const Options& options;
    const TraceIndex& traceIndex;
    const Account& account;
    UsesOnDemand& uses;
    const Instance& instance;
    StrategyFactory& factory;
    const char* strategy;
    Bridging bridging;
    // The state of the current play. It is kept here because the observers outlive the play.
    std::optional<Clock> clock;
    NamedImages imageNames;
    bool isWarm = false;
    std::unique_ptr<FirstRelease> firstRelease;  // of the first play, if that has needed one

    /// Whether a play agrees with the checks.
    bool verifyOnce();
    ExitCode playAll(Benchmark& benchmark);
    /// A single play that is neither timed nor verified.
    ExitCode playTapped(Observers& observers, const RecordTap& tap);
};

}  // namespace bda::replay
