// A thread that moves a ring's contents into a trace file. It runs in bdacap, or inside the program
// when the layer is used without bdacap.
#pragma once

#include <atomic>
#include <thread>

#include "capture-layer/transport/ring.hpp"
#include "format/container/trace_writer.hpp"

namespace bda::capture {

class Sink {
public:
    /// `whenGood`, if given, is called once the file is finished and good enough to replace an earlier trace.
    /// It returns the file's final path.
    Sink(const FileDescriptor& ring, TraceWriter::Output output, std::string path, int level,
         std::function<std::string()> whenGood = {});
    Sink(const Sink&) = delete;
    Sink& operator=(const Sink&) = delete;
    ~Sink() { finish({}); }

    /// Returns once all that the ring holds is in the file, or after two seconds.
    void flush();
    /// Writes what is left and the index. Later calls do nothing. `journal` is that of a process that has
    /// ended.
    void finish(CaptureEnd end, const FileDescriptor* journal = nullptr);

    [[nodiscard]] const Ring::SharedState& sharedState() const { return ring_.sharedState(); }
    /// After finish(): the file's size, and whether it holds all that the program did.
    [[nodiscard]] uint64_t bytesWritten() const { return bytesWritten_; }
    [[nodiscard]] bool complete() const { return complete_; }
    /// Whether the file has been removed, since it held nothing to replay.
    [[nodiscard]] bool discarded() const { return discarded_; }
    /// The message for a discarded file. Empty if it was kept, or if the layer has already said why.
    [[nodiscard]] std::string whyDiscarded() const {
        if (!discarded_ || !complete_) return {};
        return path_ + " was not written: the program " +
               (sharedState().lacksDevice ? "could not create a Vulkan device"
                                          : "ended before its range had begun");
    }

private:
    void run(int level);
    /// Removes the file, or prunes that of a range.
    void tidyUp(int level);
    /// Whether the process has crashed or failed, or may have.
    [[nodiscard]] bool mayHaveFailed() const;
    [[nodiscard]] bool isEnding() const;
    void pump(TraceWriter& writer);

    Ring ring_;
    TraceWriter::Output output_;  // until the thread takes it
    std::string path_;
    std::string absolute_;
    std::function<std::string()> whenGood_;
    CaptureEnd end_;
    const FileDescriptor* journal_ = nullptr;
    std::atomic<bool> finishing_ = false;
    std::atomic<bool> stopped_ = false;
    uint64_t bytesWritten_ = 0;
    bool complete_ = false;
    bool discarded_ = false;
    std::thread thread_;
};

/// "a.bda" for 1, then "a.2.bda", "a.3.bda" and so on.
std::string numberedPath(const std::string& path, unsigned number);

}  // namespace bda::capture
