// A byte queue in shared memory, from the layer to whoever compresses the trace. What the layer has
// written there survives the program being killed.
#pragma once

#include <atomic>
#include <chrono>

#include "common/base/file.hpp"

namespace bda::capture {

class Ring {
public:
    /// Throws a Failure if shared memory cannot be had.
    static FileDescriptor createFile();
    explicit Ring(const FileDescriptor& file);

    /// Flags and counters that the layer and the reader share, beside the byte queue.
    struct SharedState {
        enum class Use : uint32_t {
            WholeTrace,
            Range,
            Trigger,  // of a process that waits for a range. It carries no bytes.
        };

        std::atomic<Use> use;
        std::atomic<bool> rangeEnded;
        /// The process has come to its exit handlers, and so has not crashed.
        std::atomic<bool> exiting;
        // For a range: whether its first frame or submit has ended, and whether it began in the middle of a
        // frame.
        std::atomic<bool> holdsFirst;
        std::atomic<bool> beganInFrame;
        // Of a trigger ring: the triggers from bdacap, and those from the program's window.
        std::atomic<uint32_t> presses;
        std::atomic<uint32_t> keyPresses;
        /// The process is replaying a stranger's trace.
        std::atomic<bool> untrusted;
        /// Of a whole trace: no vkCreateDevice has succeeded yet.
        std::atomic<bool> lacksDevice;
        /// Of a trigger ring, the frames or submits so far. Of a range, those before it.
        std::atomic<uint64_t> counted;
    };
    [[nodiscard]] SharedState& sharedState() const;

    /// The total of bytes written so far.
    [[nodiscard]] uint64_t written() const;

    // For the one writer.

    /// Waits while the ring is full. False once the reader has stopped or died.
    bool write(Bytes bytes);
    /// Tells the reader that no more will come although the program runs on.
    void abandon();
    /// Asks the reader to put all that has been written into its file.
    void askForFlush();
    [[nodiscard]] bool isFlushWanted() const;
    /// True once a reader is reading; false if none came in time.
    bool awaitReader(std::chrono::milliseconds timeout);

    // For the one reader, all on one thread.

    void startReading();
    void stopReading();
    /// Returns early when much is unread, or after wakeReader().
    void waitForBytes(std::chrono::milliseconds timeout);
    void wakeReader();
    /// The oldest unread bytes that are contiguous.
    [[nodiscard]] Bytes peek() const;
    void consume(size_t size);
    void noteFlushed();
    [[nodiscard]] bool abandoned() const;

private:
    struct Control;
    [[nodiscard]] Control& control() const;
    [[nodiscard]] uint8_t* data() const;
    bool readerIsAlive();

    Mapping mapping_;
    uint64_t announced_ = 0;
};

}  // namespace bda::capture
