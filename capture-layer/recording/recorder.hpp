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
    /// If the settings ask for a later start, `follow` gets all records but the `rest` of write(), with the
    /// lock held.
    explicit Recorder(std::function<void(Bytes)> track);

    /// Keeps all other threads from recording.
    class Pause {
    public:
        explicit Pause(Recorder& recorder) : recorder_(recorder), lock_(recorder.mutex_) {}

        [[nodiscard]] bool isWaiting() const { return recorder_.state_ == State::Waiting; }
        [[nodiscard]] bool isWriting() const { return recorder_.state_ == State::Writing; }
        [[nodiscard]] bool hasStopped() const { return recorder_.state_ == State::Stopped; }
        void drainAll();
        /// Begins a new file, which a snapshot must then begin. False if that has failed, and was said.
        bool beginRange();
        void write(Bytes records) { recorder_.put(records); }
        void endRange();
        /// Those of the latest range, which must have begun.
        [[nodiscard]] Ring::SharedState& sharedState() const { return recorder_.ring_.value().sharedState(); }

    private:
        Recorder& recorder_;
        std::scoped_lock<GuardedMutex> lock_;
    };

    /// Says where records go if there are too many to hold back.
    void prepare(const Settings& settings);
    /// Opens the way to the trace file, if it is not open yet.
    void start(const Settings& settings);
    /// Says that the process has a device. Until it has, only a death in vkCreateDevice is worth a file.
    void noteDevice();
    /// For the moments after which a program may well leave by _exit() or exec, and take its own sink with it.
    /// bdacap is not waited for: it compresses the rest while the program ends.
    void flush();
    /// Ends the trace because the process is exiting.
    void finish();
    /// Ends the trace early, and tells the user why.
    void abandon(std::string_view reason);

    /// Whole records, which stay together. The last may go on in `rest`.
    void write(Bytes records, std::span<const Bytes> rest = {});
    /// The records that `sequel` makes are written at the end, unless another sequel comes first.
    void writeWithTrailer(Bytes records, std::function<ByteWriter()> trailer);
    /// Writes them now.
    void writeTrailer();
    /// Adds a note to the trace, unless it has that text already. A loss is also shown to the user.
    void writeNote(fb::NoteKind kind, const std::string& text);

    /// While a stream is open, drainAll() includes it.
    void openStream(CommandStream& stream);
    void closeStream(CommandStream& stream);
    /// The same for a thread's repeated polls, which also come before whatever is written next.
    void openPolls(CommandStream& stream);
    void closePolls(CommandStream& stream);
    /// Must precede whatever ends an object's life: a command buffer being recorded may have used it.
    void drainAll();

    Journal& journal() { return journal_; }
    /// Records the calls that this thread is in, when it shows that it will not return from them.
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
    std::vector<CommandStream*> polls_;
    std::unordered_set<std::string> notes_;
};

}  // namespace bda::capture
