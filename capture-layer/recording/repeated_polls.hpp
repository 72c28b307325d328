// A fast path for programs that spin on vkGetFenceStatus and the like. A poll that repeats a result which this
// thread got in the same MemoryTracker::epoch() is recorded without a lock, and so without the signal guard's
// two system calls.
#pragma once

#include "capture-layer/recording/recorder.hpp"

namespace bda::capture {

/// One for each thread.
class RepeatedPolls {
public:
    RepeatedPolls() = default;
    RepeatedPolls(const RepeatedPolls&) = delete;
    RepeatedPolls& operator=(const RepeatedPolls&) = delete;
    ~RepeatedPolls() {
        if (recorder_ != nullptr && stream_) recorder_->closePolls(*stream_);
    }

    /// `records` end with the call's payload. `epoch` is MemoryTracker::epoch() from before the call.
    void remember(Recorder& recorder, Tag tag, uint64_t epoch, Bytes records, size_t payloadSize) {
        SignalGuard::ofThread().blockForCall();
        if (recorder_ == nullptr) {
            recorder.openPolls(stream_.emplace(recorder.journal()));
            recorder_ = &recorder;
        }
        if (recorder_ != &recorder) return;  // a forked child's
        Poll& poll = polls_[next_++ % polls_.size()];
        poll.records.assign(records.begin(), records.end());
        std::tie(poll.tag, poll.epoch, poll.payloadSize) = std::tuple(tag, epoch, payloadSize);
    }

    /// Records the poll and returns true if it equals a remembered one.
    bool repeat(const Recorder& recorder, Tag tag, uint64_t epoch, Bytes payload) {
        if (recorder_ != &recorder || !stream_) return false;
        const auto* same = std::ranges::find_if(polls_, [&](const Poll& poll) {
            return poll.epoch == epoch && poll.tag == tag &&
                   std::ranges::equal(Bytes(poll.records).last(poll.payloadSize), payload);
        });
        if (same == polls_.end()) return false;
        if (stream_->append(same->records)) recorder_->drainAll();
        return true;
    }

private:
    struct Poll {
        Tag tag{};
        uint64_t epoch = 0;
        std::vector<uint8_t> records;
        size_t payloadSize = 0;
    };

    Recorder* recorder_ = nullptr;
    std::optional<CommandStream> stream_;
    std::array<Poll, 8> polls_;
    size_t next_ = 0;
};

}  // namespace bda::capture
