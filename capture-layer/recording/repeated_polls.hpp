// A fast path for programs that spin on vkGetFenceStatus and the like. A poll that repeats a result which this
// thread got in the same MemoryTracker::epoch() tells nothing new, and can go to the ThreadStream.
#pragma once

#include "capture-layer/process/thread_storage.hpp"
#include "capture-layer/recording/thread_stream.hpp"

namespace bda::capture {

/// One for each thread.
class RepeatedPolls {
public:
    /// `records` end with the call's payload. `epoch` is MemoryTracker::epoch() from before the call.
    void remember(const Recorder& recorder, Tag tag, uint64_t epoch, Bytes records, size_t payloadSize) {
        SignalGuard::ofThread().blockForCall();
        if (std::exchange(recorder_, &recorder) != &recorder) polls_ = {};
        Poll& poll = polls_[next_++ % polls_.size()];
        poll.records.assign(records.begin(), records.end());
        std::tie(poll.tag, poll.epoch, poll.payloadSize) = std::tuple(tag, epoch, payloadSize);
    }

    /// Records the poll and returns true if it equals a remembered one.
    bool repeat(Recorder& recorder, Tag tag, uint64_t epoch, Bytes payload) {
        if (recorder_ != &recorder) return false;
        const auto* same = std::ranges::find_if(polls_, [&](const Poll& poll) {
            return poll.epoch == epoch && poll.tag == tag &&
                   std::ranges::equal(Bytes(poll.records).last(poll.payloadSize), payload);
        });
        return same != polls_.end() && ofThisThread<ThreadStream>().append(recorder, Bytes(same->records));
    }

private:
    struct Poll {
        Tag tag{};
        uint64_t epoch = 0;
        std::vector<uint8_t> records;
        size_t payloadSize = 0;
    };

    const Recorder* recorder_ = nullptr;
    std::array<Poll, 8> polls_;
    size_t next_ = 0;
};

}  // namespace bda::capture
