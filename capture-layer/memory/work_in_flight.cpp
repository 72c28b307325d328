#include "capture-layer/memory/work_in_flight.hpp"

namespace bda::capture {
namespace {

/// A program may never wait or poll, so each list has a limit.
constexpr size_t mostKept = 256;

template <class T>
void append(std::deque<T>& list, T value) {
    if (list.size() == mostKept) list.pop_front();
    list.push_back(std::move(value));
}

bool isGone(const std::weak_ptr<const void>& recording) {
    return recording.expired();
}

}  // namespace

void WorkInFlight::noteWait(VkQueue queue, const SemaphoreValue& wait) {
    const auto found = timelines_.find(wait.semaphore);
    if (found == timelines_.end()) return;
    const std::deque<Signal>& signals = found->second.signals;
    const auto signal = std::ranges::find_if(signals.rbegin(), signals.rend(),
                                             [&](const Signal& one) { return one.value <= wait.value; });
    if (signal != signals.rend() && signal->afterAllCommands && signal->position.queue != queue)
        append(queues_[queue].awaited, {lastBatch_, signal->position});
}

void WorkInFlight::submit(VkQueue queue, VkFence fence, const std::vector<Batch>& batches,
                          std::vector<WriteSet> writeSets) {
    Queue& state = queues_[queue];
    for (size_t i = 0; i < batches.size(); ++i) {
        order_.add(++lastBatch_, std::nullopt, batches[i]);
        for (const SemaphoreValue& wait : batches[i].waits) noteWait(queue, wait);
        for (const SemaphoreValue& signal : batches[i].signals)
            append(timelines_[signal.semaphore].signals,
                   {signal.value, {queue, lastBatch_}, signal.afterAllCommands});
        if (batches[i].commandBuffers.empty()) continue;
        for (const auto& [change, numbers] : writeSets[i].statusChanges) forget(change.type, change.handle);
        if (writeSets[i].has(ImplicitTarget::Anything)) observations_.clear();
        state.work.push_back({lastBatch_, lastBatch_, std::make_shared<WriteSet>(std::move(writeSets[i]))});
        if (state.work.size() <= mostKept) continue;
        Work& oldest = state.work[0];
        oldest.last = state.work[1].last;
        for (const Work* one : {&oldest, &state.work[1]}) {
            if (one->writeSet->hashPass) oldest.mergedPasses.push_back(one->writeSet->hashPass);
        }
        oldest.writeSet->add(*state.work[1].writeSet);
        oldest.writeSet->recordings.clear();
        oldest.writeSet->hashPass.reset();
        oldest.wasReadBack = true;
        if (order_.holds(oldest.first) != order_.holds(oldest.last) || !oldest.mergedPasses.empty())
            running_.reset();
        state.work.erase(state.work.begin() + 1);
    }
    state.newest = ++lastBatch_;
    if (fence != VK_NULL_HANDLE) fences_[fence] = {{queue, lastBatch_}};
}

std::vector<uint64_t> WorkInFlight::forEachStarted(const std::function<void(const WriteSet&)>& visit) {
    std::vector<uint64_t> numbers;
    while (const std::optional<uint64_t> started = order_.start()) {
        const uint64_t number = numbers.emplace_back(*started);
        order_.finish(number);
        for (const auto& [handle, queue] : queues_) {
            const auto work = std::ranges::lower_bound(queue.work, number, {}, &Work::last);
            if (work == queue.work.end() || work->first > number) continue;
            if (work->first != work->last) running_.reset();
            if (running_) running_->add(*running_->batches.emplace_back(work->writeSet));
            if (work->last == number) visit(*work->writeSet);
        }
    }
    return numbers;
}

void WorkInFlight::learn(Position horizon) {
    ++progressCount_;
    for (auto& [handle, queue] : queues_) {
        // Semaphores can tie any work of another queue to the observed progress.
        const uint64_t last = handle == horizon.queue ? horizon.batch : UINT64_MAX;
        for (Work& work : queue.work) anyDue_ |= work.due |= work.first <= last;
    }
}

void WorkInFlight::finish(Position position) {
    for (std::vector<Position> done{position}; !done.empty();) {
        const auto [handle, batch] = done.back();
        done.pop_back();
        Queue& queue = queues_[handle];
        for (; !queue.awaited.empty() && queue.awaited.front().first <= batch; queue.awaited.pop_front())
            done.push_back(queue.awaited.front().second);
        queue.finished = std::max(queue.finished, batch);
    }
}

void WorkInFlight::signalled(std::span<const VkFence> fences, uint64_t asked) {
    std::vector<Position> horizon;
    bool unknown = false;
    for (VkFence handle : fences) {
        Fence& fence = fences_[handle];
        const Position position = fence.position;
        if (position.batch > asked) {
            unknown = true;
        } else if (position.queue == VK_NULL_HANDLE) {
            unknown |= !std::exchange(fence.seen, true);  // of an acquire or a sparse bind
        } else if (position.batch > queues_[position.queue].finished) {
            horizon.push_back(position);
        }
    }
    if (unknown) progressed();
    for (const Position& position : horizon) {
        learn(position);
        finish(position);
    }
}

void WorkInFlight::reached(VkSemaphore semaphore, uint64_t value) {
    Timeline& timeline = timelines_[semaphore];
    if (value <= timeline.seen) return;
    timeline.seen = value;
    const auto exact = std::ranges::find(timeline.signals, value, &Signal::value);
    exact != timeline.signals.end() ? learn(exact->position) : progressed();
    for (const Signal& signal : timeline.signals) {
        if (signal.value <= value && signal.afterAllCommands) finish(signal.position);
    }
    std::erase_if(timeline.signals, [&](const Signal& signal) { return signal.value <= value; });
}

std::vector<WorkInFlight::Position> WorkInFlight::lastBatchesWith(const StatusChange& change,
                                                                  Range numbers) const {
    std::vector<Position> positions;
    for (const auto& [handle, queue] : queues_) {
        const auto last = std::ranges::find_if(queue.work.rbegin(), queue.work.rend(), [&](const Work& work) {
            const auto found = work.writeSet->statusChanges.find(change);
            return work.writeSet->has(ImplicitTarget::Anything) ||
                   (found != work.writeSet->statusChanges.end() && found->second.overlaps(numbers));
        });
        if (last != queue.work.rend()) positions.push_back({handle, last->last});
    }
    return positions;
}

void WorkInFlight::observed(const StatusChange& change, Range numbers) {
    const auto known = observations_.find(change);
    const bool isKnown =
        known != observations_.end() && known->second.lastsFor.value_or(progressCount_) == progressCount_;
    if (isKnown && known->second.numbers.covers(numbers)) return;
    RangeSet seen = isKnown ? std::move(known->second.numbers) : RangeSet();
    bool lasts = !isKnown || !known->second.lastsFor;
    if (const std::vector<Position> horizon = lastBatchesWith(change, numbers); !horizon.empty()) {
        for (const Position& position : horizon) learn(position);
        seenMidway_ = true;
        lasts &= lastBatchesWith({change.type, change.handle, !change.isSet}, numbers).empty();
    }
    seen.add(numbers);
    forget(change.type, change.handle);
    observations_[change] = {std::move(seen), lasts ? std::nullopt : std::optional(progressCount_)};
}

void WorkInFlight::forget(VkObjectType type, uint64_t handle) {
    for (const bool isSet : {false, true}) observations_.erase({type, handle, isSet});
}

void WorkInFlight::idle(VkQueue queue) {
    if (queues_[queue].finished >= queues_[queue].newest) return;
    progressed();
    finish({queue, queues_[queue].newest});
}

void WorkInFlight::allIdle() {
    if (isIdle()) return;
    progressed();
    for (auto& [handle, queue] : queues_) finish({handle, queue.newest});
}

bool WorkInFlight::isIdle() const {
    return std::ranges::all_of(queues_,
                               [](const auto& one) { return one.second.finished >= one.second.newest; });
}

WriteSet WorkInFlight::sumOf(const std::function<bool(const Work&)>& counts) const {
    std::vector<const Work*> all;
    for (const auto& [handle, queue] : queues_) {
        for (const Work& work : queue.work) {
            if (counts(work)) all.push_back(&work);
        }
    }
    std::ranges::sort(all, {}, &Work::last);
    WriteSet sum;
    for (const Work* work : all) sum.add(*sum.batches.emplace_back(work->writeSet));
    return sum;
}

std::optional<WriteSet> WorkInFlight::takeDue() {
    const bool seenMidway = std::exchange(seenMidway_, false);
    if (!std::exchange(anyDue_, false)) return {};
    for (auto& [handle, queue] : queues_) {
        for (Work& work : queue.work) {
            const auto& recordings = work.writeSet->recordings;
            work.completed =
                work.last <= queue.finished || (!recordings.empty() && std::ranges::all_of(recordings, isGone));
        }
    }
    WriteSet due = sumOf([](const Work& work) { return work.due || work.completed; });
    due.seenMidway = seenMidway;
    for (auto& [handle, queue] : queues_) {
        for (Work& work : queue.work) {
            if (work.completed && !work.wasReadBack) {
                for (const auto& [id, part] : work.writeSet->parts) due.parts[id].settled.add(part.certain);
            }
            work.wasReadBack |= work.due;
        }
        if (std::erase_if(queue.work, std::mem_fn(&Work::completed)) != 0) running_.reset();
        for (Work& work : queue.work) work.due = false;
    }
    return due;
}

WriteSet WorkInFlight::takeRunning() {
    for (auto& [handle, queue] : queues_) {
        for (Work& work : queue.work) work.wasReadBack = true;
    }
    WriteSet all = running();
    all.seenMidway = true;
    return all;
}

const WriteSet& WorkInFlight::running() {
    if (!running_) running_ = sumOf([&](const Work& work) { return !order_.holds(work.first); });
    return *running_;
}

}  // namespace bda::capture
