#include "replayer/playback/observers/timing/run_times.hpp"

#include "replayer/playback/observers/timing/gpu_timer.hpp"

namespace bda::replay {
namespace {

/// Cuts the clock's time into intervals.
class Laps {
public:
    explicit Laps(Clock& clock) : clock_(clock) {}

    /// Adds the time since the last lap.
    void extend(Interval& interval) {
        const Durations before = std::exchange(totals_, clock_.totals());
        const auto spent = [&](Activity activity) {
            return totals_[static_cast<size_t>(activity)] - before[static_cast<size_t>(activity)];
        };
        if (interval.end == 0) interval.begin = end_;
        interval.end = end_ = clock_.now();
        interval.cpu += spent(Activity::Calls);
        interval.time += spent(Activity::Calls) + spent(Activity::Waiting);
    }

private:
    Clock& clock_;
    Durations totals_{};
    int64_t end_ = 0;
};

class Stopwatch : public Observer {
public:
    Stopwatch(Clock& clock, std::span<RunTimes> passes)
        : clock_(clock), passes_(passes), frameLaps_(clock), submitLaps_(clock) {}

    void submitBegins(Device& device, DecodedCall& call, Queue queue, const Position& position) override {
        const Clock::Scope own(clock_, Activity::Own);
        SubmitTimes& submit = times_.submits.emplace_back();
        submit.frame = position.frame;
        submit.device = static_cast<uint32_t>(raw(device.facts.id));
        submit.labels = position.labels.data();
        const auto deliver = [this](uint64_t number, int64_t begin, int64_t end) {
            times_.submits[number - 1].gpuBegin = begin;
            times_.submits[number - 1].gpu = end - begin;
        };
        timers_.try_emplace(&device, device, deliver)
            .first->second.bracket(call, queue.family, position.submit);
        submit.sent = clock_.now();
        submitLaps_.extend(submit);
    }

    /// The call that sends a submit, and a wait for it, belong to that submit.
    void deviceAnswered() override {
        if (!times_.submits.empty()) submitLaps_.extend(times_.submits.back());
    }

    void frameEnded() override { frameLaps_.extend(times_.frames.emplace_back()); }

    void deviceEnds(Device& device, Closing closing) override {
        const Clock::Scope own(clock_, Activity::Own);
        if (const auto timer = timers_.extract(&device); timer && closing == Closing::Orderly)
            timer.mapped().collect();
    }

    void rangeBegins() override {
        Interval untimed;
        for (Laps* laps : {&frameLaps_, &submitLaps_}) laps->extend(untimed);
    }

    void passEnds() override {
        for (auto& [device, timer] : timers_) timer.collect();
        for (const SubmitTimes& submit : times_.submits) {
            if (submit.frame < times_.frames.size()) times_.frames[submit.frame].gpu += submit.gpu;
        }
        const Durations before = std::exchange(earlier_, clock_.totals());
        std::ranges::transform(earlier_, before, times_.totals.begin(), std::minus());
        const std::span spans =
            std::span(clock_.spans()).subspan(std::exchange(earlierSpans_, clock_.spans().size()));
        times_.spans.assign(spans.begin(), spans.end());
        // Without a benchmark there is room for the last alone.
        passes_[0] = std::exchange(times_, {});
        if (passes_.size() > 1) passes_ = passes_.subspan(1);
        rangeBegins();
    }

    void replayEnds(const Position&) override { passEnds(); }

private:
    Clock& clock_;
    std::span<RunTimes> passes_;
    RunTimes times_;
    Durations earlier_{};
    size_t earlierSpans_ = 0;
    Laps frameLaps_;
    Laps submitLaps_;
    std::map<const Device*, GpuTimer> timers_;
};

}  // namespace

std::unique_ptr<Observer> stopwatch(Clock& clock, std::span<RunTimes> passes) {
    return std::make_unique<Stopwatch>(clock, passes);
}

}  // namespace bda::replay
