#include "replayer/playback/observers/timing/run_times.hpp"

#include "replayer/playback/observers/timing/awaited_work.hpp"
#include "replayer/playback/observers/timing/pass_timer.hpp"

namespace bda::replay {
namespace {

using Stone = Milestone::Kind;

/// Cuts the clock's time into intervals.
class Laps {
public:
    explicit Laps(Clock& clock) : clock_(clock) {}

    /// Adds the time since the last lap.
    void extend(Interval& interval) {
        const int64_t before = std::exchange(calls_, clock_.totals()[static_cast<size_t>(Activity::Calls)]);
        if (interval.end == 0) interval.begin = end_;
        interval.end = end_ = clock_.now();
        interval.cpu += calls_ - before;
    }

private:
    Clock& clock_;
    int64_t calls_ = 0;
    int64_t end_ = 0;
};

class Stopwatch : public Observer {
public:
    Stopwatch(Clock& clock, const Options& options, std::span<RunTimes> runs)
        : clock_(clock), timesPasses_(options.passes), runs_(runs), frameLaps_(clock), submitLaps_(clock) {}

    void commandComes(Device& device, const Objects& objects, const DecodedCall& call) override {
        if (!timesPasses_ && call.command != Command::vkCmdExecuteCommands) return;
        const auto id = load<ObjectId>(call.arguments);
        auto& state = objects.require<CommandBufferState>(id);
        marksOf(device, std::bit_cast<VkCommandBuffer>(objects.find(id)->handle), state).before(call, objects);
    }

    void ownWork(Device& device, VkCommandBuffer commands, CommandBufferState& state, OwnWork edge) override {
        marksOf(device, commands, state).aroundOwnWork(edge);
    }

    void submitBegins(const Submission& submission) override {
        const Clock::Scope own(clock_, Activity::Own);
        const size_t index = times_.submits.size();
        SubmitTimes& submit = times_.submits.emplace_back();
        submit.frame = submission.position.frame;
        submit.device = static_cast<uint32_t>(raw(submission.device.facts.id));
        submit.queue = raw(submission.queue.handle);
        submit.labels = submission.position.labels.data();
        DeviceTimers& timers = timersOf(submission.device);
        timers.awaited.sent(submission.call, index, submit.frame);
        if (timers.submits.bracket(submission.call, submission.queue, index))
            timers.passes.follow(submission, index);
        submit.sent = clock_.now();
        deviceAnswered();
        reach(Stone::Sent, index);
    }

    void snapshotSubmits(const Submission& submission) override {
        timersOf(submission.device).passes.letRun(submission);
    }

    /// The call that sends a submit, and a wait for it, belong to that submit.
    void deviceAnswered() override {
        if (times_.submits.empty()) return;
        submitLaps_.extend(times_.submits.back());
        reach(Stone::SubmitEnds, times_.submits.size() - 1);
    }

    void awaited(const Device& device, const Awaited& work) override {
        const auto found = timers_.find(&device);
        if (found == timers_.end()) return;
        for (const size_t submit : found->second.awaited.submitsOf(work)) reach(Stone::Awaited, submit);
    }

    void frameEnded() override {
        frameLaps_.extend(times_.frames.emplace_back());
        reach(Stone::FrameEnds, times_.frames.size() - 1);
    }

    void deviceEnds(Device& device, Closing closing) override {
        const Clock::Scope own(clock_, Activity::Own);
        if (const auto timers = timers_.extract(&device); timers && closing == Closing::Orderly)
            timers.mapped().collect();
    }

    void rangeBegins() override {
        Interval untimed;
        for (Laps* laps : {&frameLaps_, &submitLaps_}) laps->extend(untimed);
        reach(Stone::RangeBegins, 0);
    }

    void passEnds() override {
        for (auto& [device, timers] : timers_) timers.collect();
        settleTimes(times_);
        const Durations before = std::exchange(earlier_, clock_.totals());
        std::ranges::transform(earlier_, before, times_.totals.begin(), std::minus());
        const std::span spans =
            std::span(clock_.spans()).subspan(std::exchange(earlierSpans_, clock_.spans().size()));
        times_.spans.assign(spans.begin(), spans.end());
        times_.milestones = {};
        // Without --bench, only the times of the last pass are kept.
        runs_[0] = std::exchange(times_, {});
        if (runs_.size() > 1) runs_ = runs_.subspan(1);
        rangeBegins();
    }

    void playEnds() override { passEnds(); }

private:
    struct DeviceTimers {
        DeviceTimers(Device& device, RunTimes& times, bool timesPasses)
            : submits(device, times), passes(device, submits, times, timesPasses), queries(device) {}

        void collect() {
            submits.collect();
            passes.collect();
            awaited = {};
        }

        GpuTimer submits;
        PassTimer passes;
        QueryStock queries;
        AwaitedWork awaited;
    };

    DeviceTimers& timersOf(Device& device) {
        return timers_.try_emplace(&device, device, times_, timesPasses_).first->second;
    }

    CommandMarks& marksOf(Device& device, VkCommandBuffer commands, CommandBufferState& state) {
        if (!state.marks)
            state.marks =
                std::make_shared<CommandMarks>(device, timersOf(device).queries, clock_, commands, state);
        return *state.marks;
    }

    void reach(Stone kind, size_t index) {
        const Durations& totals = clock_.totals();
        const int64_t waited = totals[static_cast<size_t>(Activity::Waiting)];
        times_.milestones.push_back(
            {kind, index, totals[static_cast<size_t>(Activity::Calls)] + waited, waited});
    }

    Clock& clock_;
    bool timesPasses_;
    std::span<RunTimes> runs_;
    RunTimes times_;
    Durations earlier_{};
    size_t earlierSpans_ = 0;
    Laps frameLaps_;
    Laps submitLaps_;
    std::map<const Device*, DeviceTimers> timers_;
};

}  // namespace

std::unique_ptr<Observer> stopwatch(Clock& clock, const Options& options, std::span<RunTimes> runs) {
    return std::make_unique<Stopwatch>(clock, options, runs);
}

}  // namespace bda::replay
