// Records the frequent calls that are no vkCmd* ones without a lock, and so without the signal guard's two
// system calls. They reach the trace before any later record that is in no such stream. So a call may go here
// if no call in another thread's stream can depend on it.
#pragma once

#include "capture-layer/recording/recorder.hpp"

namespace bda::capture {

/// One for each thread.
class ThreadStream {
public:
    ThreadStream() = default;
    ThreadStream(const ThreadStream&) = delete;
    ThreadStream& operator=(const ThreadStream&) = delete;
    ~ThreadStream() {
        if (recorder_ != nullptr && stream_) recorder_->closeThreadStream(*stream_);
    }

    /// Takes what CommandStream::append() does. False in a forked child, whose stream is still the parent's.
    template <class... Record>
    bool append(Recorder& recorder, Record... record) {
        if (recorder_ == nullptr) {
            SignalGuard::ofThread().blockForCall();
            recorder.openThreadStream(stream_.emplace(recorder.journal(), JournalBlock::Holds::CallsOfThread));
            recorder_ = &recorder;
        }
        if (recorder_ != &recorder || !stream_) return false;
        if (stream_->append(record...)) recorder.drainThreadStreams();
        return true;
    }

private:
    Recorder* recorder_ = nullptr;
    std::optional<CommandStream> stream_;
};

}  // namespace bda::capture
