#include "replayer/playback/observers/timing/pass_timer.hpp"

namespace bda::replay {
namespace {

std::map<VkCommandBuffer, const CommandMarks*> markedIn(const Submission& submission) {
    std::map<VkCommandBuffer, const CommandMarks*> marked;
    for (const HandleSlot& slot : submission.call.handles) {
        const auto* state = submission.objects.stateOf<CommandBufferState>(slot.id);
        if (state != nullptr && state->marks) marked[load<VkCommandBuffer>(slot.where)] = state->marks.get();
    }
    return marked;
}

}  // namespace

/// A reset stalls some GPUs. So there is one for each pool, and they all come ahead of the submit's first
/// timestamp.
void PassTimer::reset(const Submission& submission, const std::vector<CommandMarks::Stamp>& stamps) {
    std::map<VkQueryPool, uint32_t> used;
    for (const auto& [pool, query, count] : stamps) {
        if (count != 0) used[pool] = std::max(used[pool], query + count);
    }
    if (used.empty()) return;
    submits_.add(submission.call, 0, GpuTimer::End::Front, submission.queue.family,
                 [&](VkCommandBuffer commands) {
                     for (const auto& [pool, count] : used)
                         device_.vk.vkCmdResetQueryPool(commands, pool, 0, count);
                 });
}

PassTimer::Slot PassTimer::save(const Submission& submission, size_t batch,
                                const std::vector<CommandMarks::Stamp>& stamps) {
    const DispatchTable& vk = device_.vk;
    const Slot first = nextSlot_;
    if (stamps.empty()) return first;
    submits_.add(submission.call, batch, GpuTimer::End::Back, current_.family, [&](VkCommandBuffer commands) {
        for (size_t i = 0; i < stamps.size();) {
            if (nextSlot_ == saved_.size() * slotsPerBuffer)
                saved_.emplace_back(device_, slotsPerBuffer * 8, VK_BUFFER_USAGE_TRANSFER_DST_BIT,
                                    HostAccess::Needed);
            const uint64_t at = nextSlot_ % slotsPerBuffer;
            uint32_t count = 1;
            while (i + count < stamps.size() && at + count < slotsPerBuffer &&
                   stamps[i + count].pool == stamps[i].pool &&
                   stamps[i + count].query == stamps[i].query + count)
                ++count;
            vk.vkCmdCopyQueryPoolResults(commands, stamps[i].pool, stamps[i].query, count,
                                         saved_[nextSlot_ / slotsPerBuffer].handle(), at * 8, 8,
                                         VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT);
            i += count;
            nextSlot_ += count;
        }
        const VkMemoryBarrier toHost{structureType<VkMemoryBarrier>, nullptr, VK_ACCESS_TRANSFER_WRITE_BIT,
                                     VK_ACCESS_HOST_READ_BIT};
        vk.vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_TRANSFER_BIT, VK_PIPELINE_STAGE_HOST_BIT, 0, 1,
                                &toHost, 0, nullptr, 0, nullptr);
    });
    return first;
}

PassTimer::Open PassTimer::open(const char* kind, const std::string& name, const std::vector<Open>& within,
                                Slot begin) {
    constexpr size_t longestName = 1024;
    const std::vector<Open>& outer = within.empty() ? queueLabels_ : within;
    const std::string path =
        ((outer.empty() ? "" : times_.passNames[outer.back().span.pass].name + " / ") + name)
            .substr(0, longestName);
    const auto [place, isNew] =
        numbers_.try_emplace({kind, path}, static_cast<uint32_t>(times_.passNames.size()));
    if (isNew) times_.passNames.push_back({kind, path});
    return {{place->second, current_.submit, current_.family, begin, noSlot, {own_.size(), own_.size()}}};
}

void PassTimer::close(Open& opened, Slot end) {
    Span& span = opened.span;
    if (span.begin != noSlot && end != noSlot)
        spans_.push_back(
            {span.pass, current_.submit, current_.family, span.begin, end, {span.own.begin, own_.size()}});
    span.begin = submitBegins;
    span.own.begin = own_.size();
}

void PassTimer::take(const CommandMarks::Mark& mark, Slot slot, QueueState& queue) {
    using Kind = CommandMarks::Mark::Kind;
    const auto noteUse = [&](const Open& opened) {
        times_.passNames[opened.span.pass].pipelines.insert(mark.name);
    };
    switch (mark.kind) {
        case Kind::LabelBegins: return queue.labels.push_back(open("label", mark.name, queue.labels, slot));
        case Kind::LabelEnds:
            if (queue.labels.empty()) return;
            close(queue.labels.back(), slot);
            return queue.labels.pop_back();
        case Kind::PassBegins: {
            uint32_t& count = queue.labels.empty() ? renderPasses_ : queue.labels.back().renderPasses;
            queue.work = open("render pass", fmt::format("render pass {}", ++count), queue.labels, slot);
            return;
        }
        case Kind::DispatchBegins:
            queue.work = open("dispatch", "dispatch of " + mark.name, queue.labels, slot);
            return;
        case Kind::WorkEnds:
            if (queue.work) close(*queue.work, slot);
            return queue.work.reset();
        case Kind::OwnBegins: return own_.push_back({0, current_.submit, current_.family, slot});
        case Kind::OwnEnds: own_.back().end = slot; return;
        case Kind::Uses:
            std::ranges::for_each(queueLabels_, noteUse);
            std::ranges::for_each(queue.labels, noteUse);
            if (queue.work) noteUse(*queue.work);
    }
}

void PassTimer::letRun(const Submission& submission) {
    std::vector<CommandMarks::Stamp> all;
    for (const auto& [commands, marks] : markedIn(submission))
        all.insert(all.end(), marks->stamps().begin(), marks->stamps().end());
    reset(submission, all);
}

void PassTimer::follow(const Submission& submission, size_t submit) {
    const std::map<VkCommandBuffer, const CommandMarks*> marked = markedIn(submission);
    if (marked.empty() && !namesPasses_) return;
    current_ = {0, submit, submission.queue.family};
    const uint64_t unit = submission.position.hasFrames ? submission.position.frame : submit;
    if (std::exchange(countedIn_, unit) != unit) renderPasses_ = 0;
    for (const std::string& label : namesPasses_ ? submission.queueLabels : std::span<const std::string>())
        queueLabels_.push_back(open("label", label, {}, submitBegins));
    QueueState& queue = queues_[submission.queue.handle];
    for (Open& label : queue.labels) label.span.own.begin = own_.size();
    const std::vector<Batch> batches = batchesOf(submission.call);
    std::vector<CommandMarks::Stamp> all;
    for (size_t batch = 0; batch < batches.size(); ++batch) {
        std::vector<const CommandMarks*> recordings;
        std::vector<CommandMarks::Stamp> stamps;
        for (VkCommandBuffer commands : batches[batch].commandBuffers) {
            const auto found = marked.find(commands);
            if (found == marked.end()) continue;
            const auto& own = recordings.emplace_back(found->second)->stamps();
            stamps.insert(stamps.end(), own.begin(), own.end());
        }
        all.insert(all.end(), stamps.begin(), stamps.end());
        Slot first = save(submission, batch, stamps);
        for (const CommandMarks* recording : recordings) {
            for (const CommandMarks::Mark& mark : recording->marks())
                take(mark, mark.stamp ? first + *mark.stamp : noSlot, queue);
            first += recording->stamps().size();
        }
    }
    reset(submission, all);
    for (Open& label : queue.labels) close(label, submitEnds);
    for (Open& label : std::exchange(queueLabels_, {})) close(label, submitEnds);
}

void PassTimer::collect() {
    std::vector<uint64_t> ticks(nextSlot_);
    for (uint64_t first = 0; first < ticks.size(); first += slotsPerBuffer) {
        const uint64_t count = std::min(slotsPerBuffer, ticks.size() - first);
        saved_[first / slotsPerBuffer].block().read(0, {reinterpret_cast<uint8_t*>(&ticks[first]), count * 8});
    }
    const auto measure = [&](const Span& span) -> std::optional<DeviceSpan> {
        const SubmitTimes& submit = times_.submits[span.submit];
        if (!submit.ran || span.begin == noSlot || span.end == noSlot) return {};
        const auto timeOf = [&, whole = *submit.ran](Slot slot) {
            if (slot == submitBegins || slot == submitEnds)
                return slot == submitBegins ? whole.begin : whole.end;
            return whole.begin + submits_.between(submit.firstTick, ticks[slot], span.family);
        };
        return DeviceSpan{timeOf(span.begin), timeOf(span.end)};
    };
    std::vector<int64_t> ownBefore{0};
    for (const Span& span : own_) {
        const int64_t taken = measure(span).value_or(DeviceSpan()).programs();
        ownBefore.push_back(ownBefore.back() + taken);
        if (std::optional<DeviceSpan>& whole = times_.submits[span.submit].ran) whole->own += taken;
    }
    for (const Span& span : spans_) {
        if (const std::optional<DeviceSpan> ran = measure(span)) {
            times_.passes.push_back(
                {{ran->begin, ran->end, ownBefore[span.own.end] - ownBefore[span.own.begin]},
                 span.pass,
                 span.submit});
        }
    }
    nextSlot_ = 0;
    spans_.clear();
    own_.clear();
    queues_.clear();
    numbers_.clear();
    renderPasses_ = 0;
}

}  // namespace bda::replay
