#include "capture-layer/transport/sink.hpp"

#include <filesystem>

#include "capture-layer/process/own_threads.hpp"
#include "capture-layer/transport/journal.hpp"
#include "common/base/log.hpp"
#include "common/snapshot/pruner.hpp"
#include "common/state/submissions.hpp"
#include "format/container/own_traces.hpp"
#include "format/container/trace_reader.hpp"

namespace bda::capture {

namespace {

using namespace std::chrono_literals;

/// True if the trace has a submit or present after its snapshot, if any. After a failure, any call there is
/// enough.
bool isWorthKeeping(const std::string& trace, bool failed) {
    TraceReader reader(trace);
    while (const std::optional<Record> record = reader.next()) {
        if (!record->isCall() || reader.isRestoring()) continue;
        const Command command = reader.commandOf(*record).command;
        if (isSubmit(command) || command == Command::vkQueuePresentKHR) return true;
    }
    return reader.callNumber() != 0 && !reader.isRestoring() && failed;
}

/// A file that is removed or rewritten must be the one behind any links.
std::string resolved(const std::string& path) {
    std::error_code error;
    const std::filesystem::path target = std::filesystem::canonical(path, error);
    return error ? std::filesystem::absolute(path) : target;
}

}  // namespace

Sink::Sink(const FileDescriptor& ring, TraceWriter::Output output, std::string path, int level,
           std::function<std::string()> whenGood)
    : ring_(ring),
      output_(std::move(output)),
      path_(std::move(path)),
      absolute_(resolved(path_)),
      whenGood_(std::move(whenGood)) {
    // With its signals blocked, a full disk or a closed pipe raises none.
    thread_ = startThread([this, level] { run(level); });
}

void Sink::flush() {
    ring_.askForFlush();
    const auto deadline = std::chrono::steady_clock::now() + 2s;
    while (ring_.isFlushWanted() && !stopped_ && std::chrono::steady_clock::now() < deadline)
        std::this_thread::sleep_for(200us);
}

void Sink::finish(CaptureEnd end, const FileDescriptor* journal) {
    if (!thread_.joinable()) return;
    journal_ = journal;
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
        CaptureEnd end{ring_.abandoned() ? fb::Ending::Abandoned : fb::Ending::RangeEnded};
        if (!ring_.abandoned() && !ring_.sharedState().rangeEnded) {
            end = end_;
            // A handler of the program's own may have turned a crash into _exit(0).
            const bool died = journal_ != nullptr && end.ending != fb::Ending::Abandoned &&
                              (mayHaveFailed() || !sharedState().exiting);
            if (died && appendJournal(writer, *journal_, ring_.written()))
                ring_.sharedState().lacksDevice = false;
        }
        writer.finish(end);
        bytesWritten_ = writer.bytesWritten();
        complete_ = end.ending != fb::Ending::Abandoned;
    } catch (const std::exception& error) {
        note("{}; recording has stopped and the program runs on", error.what());
    }
    ring_.stopReading();
    stopped_ = true;
    const bool isRange = sharedState().use == Ring::SharedState::Use::Range;
    if (isRange || !complete_ || sharedState().lacksDevice) tidyUp(level);
    if (whenGood_ && complete_ && !discarded_ &&
        (!isRange || sharedState().holdsFirst || sharedState().rangeEnded || mayHaveFailed()))
        absolute_ = whenGood_();
    if (!sharedState().untrusted) markAsOwn(absolute_);
}

bool Sink::mayHaveFailed() const {
    // Only bdacap's own children tell it how they ended.
    if (end_.ending == fb::Ending::Unknown) return !sharedState().exiting;
    return end_.ending != fb::Ending::Exited || end_.status > 0;
}

void Sink::tidyUp(int level) {
    std::error_code ignored;
    if (!std::filesystem::is_regular_file(absolute_, ignored)) return;
    bool keeps = complete_;
    try {
        keeps = !sharedState().lacksDevice &&
                isWorthKeeping(absolute_, !complete_ || sharedState().rangeEnded || mayHaveFailed());
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch)
        // A write has failed within the header, or else the pruner will say what is wrong.
    }
    if (!keeps) {
        discarded_ = std::filesystem::remove(absolute_, ignored);
        return;
    }
    if (sharedState().use != Ring::SharedState::Use::Range) return;
    try {
        NewFile pruned(absolute_);
        const uint64_t size =
            snapshot::prune(absolute_, TraceWriter::toFile(pruned.open(), path_), {level}).size;
        pruned.commit();
        bytesWritten_ = size;
    } catch (const std::exception& error) {
        note("{} stays larger than it need be: {}", path_, error.what());
    }
}

bool Sink::isEnding() const {
    return finishing_ || ring_.abandoned() || ring_.sharedState().rangeEnded;
}

void Sink::pump(TraceWriter& writer) {
    // Bounds what is lost if this process is killed, as it can be when it is the program itself.
    constexpr auto flushEvery = 250ms;
    auto flushed = std::chrono::steady_clock::now();
    for (bool last = false; !last;) {
        ring_.waitForBytes(flushEvery);
        const bool wanted = ring_.isFlushWanted();
        last = isEnding();
        for (Bytes bytes = ring_.peek(); !bytes.empty(); bytes = ring_.peek()) {
            writer.append(bytes);
            ring_.consume(bytes.size());
        }
        if (const auto now = std::chrono::steady_clock::now(); wanted || now - flushed >= flushEvery) {
            writer.flush();
            if (wanted) ring_.noteFlushed();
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
