#include "capture-layer/transport/sink.hpp"

#include <filesystem>

#include "capture-layer/own_threads.hpp"
#include "common/log.hpp"

namespace bda::capture {

using namespace std::chrono_literals;

Sink::Sink(const FileDescriptor& ring, TraceWriter::Output output, std::string path, int level)
    : ring_(ring), output_(std::move(output)), path_(std::move(path)) {
    // With its signals blocked, a full disk or a closed pipe raises none.
    thread_ = startThread([this, level] { run(level); });
}

void Sink::flush() {
    flushWanted_ = true;
    ring_.wakeReader();
    const auto deadline = std::chrono::steady_clock::now() + 2s;
    while (flushWanted_ && !stopped_ && std::chrono::steady_clock::now() < deadline)
        std::this_thread::sleep_for(200us);
}

void Sink::finish(CaptureEnd end) {
    if (!thread_.joinable()) return;
    end_ = end;
    finishing_ = true;
    ring_.wakeReader();
    thread_.join();
}

void Sink::run(int level) {
    ring_.startReading();
    try {
        TraceWriter writer(std::move(output_), level);
        pump(writer);
        const bool abandoned = ring_.abandoned();
        writer.finish(abandoned ? CaptureEnd{fb::Ending::Abandoned} : end_);
        bytesWritten_ = writer.bytesWritten();
        complete_ = !abandoned && end_.ending != fb::Ending::Abandoned;
    } catch (const std::exception& error) {
        note("{}; recording has stopped and the program runs on", error.what());
    }
    ring_.stopReading();
    stopped_ = true;
}

void Sink::pump(TraceWriter& writer) {
    // Bounds what is lost if this process is killed, as it can be when it is the program itself.
    constexpr auto flushEvery = 250ms;
    auto flushed = std::chrono::steady_clock::now();
    for (bool last = false; !last;) {
        ring_.waitForBytes(flushEvery);
        const bool wanted = flushWanted_;
        last = finishing_ || ring_.abandoned();
        for (Bytes bytes = ring_.peek(); !bytes.empty(); bytes = ring_.peek()) {
            writer.append(bytes);
            ring_.consume(bytes.size());
        }
        if (const auto now = std::chrono::steady_clock::now(); wanted || now - flushed >= flushEvery) {
            writer.flush();
            if (wanted) flushWanted_ = false;
            flushed = now;
            exitIfProgramHasEnded();
        }
    }
}

std::string numberedPath(const std::string& path, unsigned number) {
    if (number == 1) return path;
    std::filesystem::path numbered(path);
    return numbered.replace_extension(std::to_string(number) + numbered.extension().string());
}

}  // namespace bda::capture
