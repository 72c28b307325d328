// The times of one run of a trace, and the observer that takes them.
#pragma once

#include "replayer/playback/clock.hpp"
#include "replayer/playback/observers/observer.hpp"

namespace bda::replay {

/// A frame or a submit. It reaches from the end of the one before to its own; all in nanoseconds.
struct Interval {
    int64_t begin = 0;
    int64_t end = 0;
    int64_t cpu = 0;   // Activity::Calls
    int64_t time = 0;  // that, and waiting for the device
    int64_t gpu = 0;
};

struct SubmitTimes : Interval {
    uint64_t frame = 0;
    uint32_t device = 0;
    int64_t sent = 0;
    std::optional<int64_t> gpuBegin;  // on its device's clock
    std::string labels;
};

struct RunTimes {
    std::vector<Interval> frames;
    std::vector<SubmitTimes> submits;
    Durations totals{};
    std::vector<Clock::Span> spans;
};

/// Fills one of `passes` for each pass of the replay, by its end.
std::unique_ptr<Observer> stopwatch(Clock& clock, std::span<RunTimes> passes);

}  // namespace bda::replay
