#include "replayer/playback/observers/timing/times.hpp"

#include <algorithm>
#include <map>

namespace bda::replay {
namespace {

/// Where queues overlap, the time counts for the submit that began first.
void settleDeviceTimes(RunTimes& run) {
    std::multimap<int64_t, std::pair<SubmitTimes*, DeviceSpan>> byBegin;
    for (SubmitTimes& submit : run.submits) {
        if (submit.ran) byBegin.emplace(submit.ran->begin, std::pair(&submit, *submit.ran));
    }
    std::map<uint32_t, int64_t> busyUntil;
    for (auto& [begin, entry] : byBegin) {
        auto& [submit, span] = entry;
        int64_t& busy = busyUntil.try_emplace(submit->device, begin).first->second;
        span.begin = std::max(begin, busy);
        busy = std::max(busy, span.end);
        submit->gpu = span.programs();
        if (submit->frame < run.frames.size()) run.frames[submit->frame].gpu += submit->gpu;
    }
}

}  // namespace

void settleTimes(RunTimes& run) {
    settleDeviceTimes(run);
    std::vector<int64_t> done(run.submits.size());
    std::vector<int64_t> ownUpTo(run.submits.size());
    std::map<uint64_t, int64_t> queueFree;
    int64_t shift = 0;  // from the program's clock to the corrected timeline
    int64_t lastDone = 0;
    int64_t submitEnd = 0;
    int64_t frameEnd = 0;
    int64_t waited = 0;
    // The device's time in the replayer's own commands, and how much of that no wait can hold any more.
    int64_t ownSent = 0;
    int64_t ownPast = 0;
    for (const Milestone& stone : run.milestones) {
        const int64_t ownWait = std::min(stone.waited - std::exchange(waited, stone.waited), ownSent - ownPast);
        ownPast += ownWait;
        shift -= ownWait;
        const int64_t now = stone.at + shift;
        const int64_t end = std::max(now, lastDone);
        switch (stone.kind) {
            case Milestone::Kind::RangeBegins: submitEnd = frameEnd = end; break;
            case Milestone::Kind::Sent: {
                const SubmitTimes& submit = run.submits[stone.index];
                const DeviceSpan span = submit.ran.value_or(DeviceSpan());
                int64_t& free = queueFree[submit.queue];
                done[stone.index] = free = std::max(now, free) + span.programs();
                lastDone = std::max(lastDone, free);
                ownUpTo[stone.index] = ownSent += span.own;
                break;
            }
            case Milestone::Kind::Awaited:
                shift += std::max<int64_t>(done[stone.index] - now, 0);
                ownPast = std::max(ownPast, ownUpTo[stone.index]);
                break;
            case Milestone::Kind::SubmitEnds:
                run.submits[stone.index].time += end - std::exchange(submitEnd, end);
                break;
            case Milestone::Kind::FrameEnds:
                run.frames[stone.index].time += end - std::exchange(frameEnd, end);
                break;
        }
    }
    const auto atLeastItsParts = [](Interval& one) { one.time = std::max({one.time, one.cpu, one.gpu}); };
    std::ranges::for_each(run.frames, atLeastItsParts);
    std::ranges::for_each(run.submits, atLeastItsParts);
}

}  // namespace bda::replay
