// The times of one run of a trace, all in nanoseconds.
#pragma once

#include <optional>

#include "replayer/analysis/reports/report.hpp"
#include "replayer/playback/clock.hpp"

namespace bda::replay {

/// A frame or a submit. It lasts from the end of the previous one to its own end.
struct Interval {
    int64_t begin = 0;
    int64_t end = 0;
    int64_t cpu = 0;  // Activity::Calls
    // These two are settled at the end of the run.
    int64_t time = 0;
    int64_t gpu = 0;
};

/// On a device's clock.
struct DeviceSpan {
    int64_t begin = 0;
    int64_t end = 0;
    /// The part of the span that the replayer's own commands took.
    int64_t own = 0;

    [[nodiscard]] int64_t programs() const { return std::max<int64_t>(end - begin - own, 0); }
};

struct SubmitTimes : Interval {
    uint64_t frame = 0;
    uint32_t device = 0;
    uint64_t queue = 0;
    int64_t sent = 0;
    std::optional<DeviceSpan> ran;
    uint64_t firstTick = 0;  // the timestamp at which that began
    std::string labels;
};

/// One run of a pass, or the part of it that lies in one submit.
struct PassTimes : DeviceSpan {
    uint32_t pass = 0;
    size_t submit = 0;
};

/// A moment on the program's own clock, which runs only in its calls and waits.
struct Milestone {
    enum class Kind : uint8_t { RangeBegins, Sent, Awaited, SubmitEnds, FrameEnds };

    Kind kind{};
    size_t index = 0;  // of a submit or a frame
    int64_t at = 0;
    int64_t waited = 0;  // so far
};

struct RunTimes {
    std::vector<Interval> frames;
    std::vector<SubmitTimes> submits;
    std::vector<Milestone> milestones;
    std::vector<PassName> passNames;
    std::vector<PassTimes> passes;
    Durations totals{};
    std::vector<Clock::Span> spans;
};

/// Works out `time` and `gpu`. While the replayer does its own work the device runs on, and the waits that
/// follow are too short. So the run is laid out again without that work: each submit starts once it is sent and
/// its queue is free, and takes as long as it did; a wait lasts until what it waited for is done; and a frame
/// ends when both its calls and its submits have.
void settleTimes(RunTimes& run);

}  // namespace bda::replay
