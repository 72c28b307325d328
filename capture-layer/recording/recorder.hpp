// Puts the records of all threads in one order and sends them to the trace. Until the process creates a
// device they are held back, so that a program that only looks at Vulkan writes no file.
#pragma once

#include <unordered_set>

#include "capture-layer/process/settings.hpp"
#include "capture-layer/process/signal_guard.hpp"
#include "capture-layer/recording/command_stream.hpp"
#include "capture-layer/transport/sink.hpp"

namespace bda::capture {

/// Tells bdacap, if there is one, that this process is not recorded from now on.
void reportLoss(const Settings& settings);

/// From 1.
uint64_t threadNumber();

class Recorder {
public:
    /// If the settings ask for a later start, `track` gets all records but the `rest` of write(), with the lock
    /// held.
    explicit Recorder(std::function<void(Bytes)> track);

    /// Keeps all other threads from recording.
    class Pause {
    public:
        explicit Pause(Recorder& recorder) : recorder_(recorder), lock_(recorder.mutex_) {}

        [[nodiscard]] bool isWaiting() const { return recorder_.state_ == State::Waiting; }
        [[nodiscard]] bool isWriting() const { return recorder_.state_ == State::Writing; }
        [[nodiscard]] bool hasStopped() const { return recorder_.state_ == State::Stopped; }
        void drainAll();
        /// Opens a new trace file, which must start with a snapshot. False if that failed, which has been
        /// reported.
        bool beginRange();
        void write(Bytes records) { recorder_.put(records); }
        void endRange();
        /// Of the ring of the latest range, which must have begun.
        [[nodiscard]] Ring::SharedState& sharedState() const { return recorder_.ring_.value().sharedState(); }

    private:
        Recorder& recorder_;
        std::scoped_lock<GuardedMutex> lock_;
    };

    /// Stores the settings, in case too many records are held back before a device is created.
    void prepare(const Settings& settings);
    /// Connects to bdacap or opens the trace file, unless that has been done.
    void start(const Settings& settings);
    /// Notes that a device exists. Until then, the file is kept only if the process dies in vkCreateDevice.
    void noteDevice();
    /// Call it where the program may soon _exit() or exec, which would kill an in-process sink. It does not
    /// wait for bdacap, which compresses the rest while the program ends.
    void flush();
    /// Ends the trace because the process is exiting.
    void finish();
    /// Ends the trace early, and tells the user why.
    void abandon(std::string_view reason);

    /// Writes whole records, with no others between them. The last may continue in `rest`.
    void write(Bytes records, std::span<const Bytes> rest = {});
    /// Writes `records` now, and the result of `trailer` when the trace ends, unless a later trailer replaces
    /// it.
    void writeWithTrailer(Bytes records, std::function<ByteWriter()> trailer);
    /// Writes the pending trailer now.
    void writeTrailer();
    /// Adds a note to the trace, unless it has that text already. A loss is also shown to the user.
    void writeNote(fb::NoteKind kind, const std::string& text);

    /// While a stream is open, drainAll() includes it.
    void openStream(CommandStream& stream);
    void closeStream(CommandStream& stream);
    /// The same for a ThreadStream. Those are also drained before any other record, which may depend on them.
    void openThreadStream(CommandStream& stream);
    void closeThreadStream(CommandStream& stream);
    void drainThreadStreams();
    /// Call it before an object's destruction is recorded: an open command buffer may have used the object.
    void drainAll();

    Journal& journal() { return journal_; }
    /// Records the calls that this thread is still in, once it is clear that they will not return.
    void writeUnfinishedCalls();

    // For a forked child.
    GuardedMutex& mutex() { return mutex_; }
    [[nodiscard]] bool started() const { return state_ != State::Holding; }
    void leaveToParent() {
        state_ = State::Stopped;
        journal_.leaveToParent();
    }

private:
    enum class State : uint8_t { Holding, Waiting, Writing, Stopped };

    void connect();
    void open(Bytes start);
    void put(Bytes bytes);
    void switchTo(uint64_t thread);
    void send(Bytes records, uint64_t thread);
    void drain(CommandStream& stream);
    void drainThreads();

    std::function<void(Bytes)> track_;
    bool startsLater_ = false;
    Settings settings_;
    GuardedMutex mutex_;
    State state_ = State::Holding;
    ByteWriter held_;
    Journal journal_;
    std::optional<Ring> ring_;
    std::unique_ptr<Sink> ownSink_;
    std::function<ByteWriter()> trailer_;
    uint64_t lastThread_ = 0;
    std::unordered_set<CommandStream*> openStreams_;
    std::vector<CommandStream*> threadStreams_;
    std::unordered_set<std::string> notes_;
};

}  // namespace bda::capture
