// Follows the marks of the command buffers as they are submitted, has the device save their timestamps each
// time, and pairs those up into named passes. A label that stays open is cut at the end of each submit, so that
// the time between submits does not count.
#pragma once

#include "replayer/playback/device/block.hpp"
#include "replayer/playback/observers/observer.hpp"
#include "replayer/playback/observers/timing/command_marks.hpp"

namespace bda::replay {

class PassTimer {
public:
    /// Without `namesPasses` it only finds the time of the replayer's own commands.
    PassTimer(Device& device, GpuTimer& submits, RunTimes& times, bool namesPasses)
        : device_(device), submits_(submits), times_(times), namesPasses_(namesPasses) {}

    /// After GpuTimer::bracket().
    void follow(const Submission& submission, size_t submit);
    /// For a submit that is not timed. Its timestamps still need queries that have been reset.
    void letRun(const Submission& submission);
    /// After GpuTimer::collect().
    void collect();

private:
    /// The index of a saved timestamp, or one of the constants below.
    using Slot = uint64_t;
    static constexpr Slot noSlot = UINT64_MAX;
    static constexpr Slot submitBegins = noSlot - 1;
    static constexpr Slot submitEnds = noSlot - 2;
    static constexpr uint64_t slotsPerBuffer = 1 << 15;

    struct Span {
        uint32_t pass = 0;
        size_t submit = 0;
        uint32_t family = 0;
        Slot begin = noSlot;
        Slot end = noSlot;
        Range own;  // of `own_`
    };
    struct Open {
        Span span;
        uint32_t renderPasses = 0;  // so far within it
    };
    struct QueueState {
        std::vector<Open> labels;
        std::optional<Open> work;
    };

    void reset(const Submission& submission, const std::vector<CommandMarks::Stamp>& stamps);
    /// Has the device save `stamps`, and returns the slot of the first.
    Slot save(const Submission& submission, size_t batch, const std::vector<CommandMarks::Stamp>& stamps);
    void take(const CommandMarks::Mark& mark, Slot slot, QueueState& queue);
    Open open(const char* kind, const std::string& name, const std::vector<Open>& within, Slot begin);
    void close(Open& opened, Slot end);

    Device& device_;
    GpuTimer& submits_;
    RunTimes& times_;
    bool namesPasses_;
    std::deque<OwnBuffer> saved_;
    Slot nextSlot_ = 0;
    std::vector<Span> spans_;
    std::vector<Span> own_;
    std::map<VkQueue, QueueState> queues_;
    std::map<std::pair<std::string, std::string>, uint32_t> numbers_;
    /// The span of the current submit.
    Span current_;
    std::vector<Open> queueLabels_;
    /// The frame, or else the submit, within which render passes outside any label are numbered.
    uint64_t countedIn_ = 0;
    uint32_t renderPasses_ = 0;
};

}  // namespace bda::replay
