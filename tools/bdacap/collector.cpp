#include "tools/bdacap/collector.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>

#include "common/log.hpp"
#include "common/text.hpp"

namespace bda {
namespace {

FileDescriptor openOutput(const std::string& path, int flags) {
    FileDescriptor file(open(path.c_str(), O_WRONLY | O_CLOEXEC | flags, 0666));
    if (!file) fail(ExitCode::Usage, "cannot write {}: {}", path, systemError());
    return file;
}

void checkWritable(const std::string& path) {
    std::error_code ignored;
    const std::filesystem::file_status status = std::filesystem::status(path, ignored);
    if (std::filesystem::is_fifo(status)) return;  // opening and closing would end its reader
    openOutput(path, O_CREAT);
    if (!std::filesystem::exists(status)) std::filesystem::remove(std::filesystem::canonical(path));
}

/// A new file rather than an emptied one: the program may be bdareplay, still reading the old.
FileDescriptor replaceFile(const std::string& path) {
    std::error_code ignored;
    if (std::filesystem::is_regular_file(std::filesystem::symlink_status(path, ignored))) unlink(path.c_str());
    return openOutput(path, O_CREAT | O_TRUNC);
}

bool isReadable(const FileDescriptor& file) {
    pollfd entry{file.get(), POLLIN, 0};
    return poll(&entry, 1, 0) > 0;
}

}  // namespace

Collector::Collector(capture::Settings settings)
    : settings_(std::move(settings)), listener_(std::filesystem::absolute(output_)) {
    checkWritable(output_);
    while (access(capture::numberedPath(output_, firstFreeNumber_).c_str(), F_OK) == 0) ++firstFreeNumber_;
}

void Collector::acceptAll() {
    while (const std::optional<capture::HandoverListener::Arrival> arrival = listener_.accept()) {
        try {
            FileDescriptor exited(static_cast<int>(syscall(SYS_pidfd_open, arrival->process, 0)));
            if (capture::Ring ring(arrival->ring); ring.signs().use == capture::Ring::Signs::Use::Doorbell) {
                recordings_.push_back({0, arrival->process, std::move(exited), nullptr, std::move(ring)});
                continue;
            }
            const std::string path = capture::numberedPath(output_, ++arrivals_);
            // Freeing a long old trace takes seconds, and so happens only once the program has been let go on.
            const FileDescriptor old(open(path.c_str(), O_PATH | O_CLOEXEC));
            auto sink = std::make_unique<capture::Sink>(
                arrival->ring, TraceWriter::toFile(replaceFile(path), path), path, settings_.level);
            recordings_.push_back({arrivals_, arrival->process, std::move(exited), std::move(sink)});
        } catch (const Failure& failure) {
            note("{}; process {} is not recorded", failure.what(), arrival->process);
        }
    }
}

/// A trigger that comes early waits for the first device.
void Collector::ringDoorbells(Program& program) {
    std::optional<uint32_t> presses;
    for (const Recording& recording : recordings_) {
        if (!recording.doorbell) continue;
        if (!presses) presses = program.takeTriggers();
        recording.doorbell->signs().presses += *presses;
    }
}

std::vector<pid_t> Collector::recorded() const {
    std::vector<pid_t> processes;
    for (const Recording& recording : recordings_) processes.push_back(recording.process);
    std::ranges::sort(processes);
    processes.erase(std::ranges::unique(processes).begin(), processes.end());
    return processes;
}

void Collector::closeEnded(Program& program) {
    recordings_.remove_if([&](const Recording& recording) {
        std::optional<CaptureEnd> end;
        if (recording.process == program.id()) {
            end = program.end();
        } else if (recording.exited ? isReadable(recording.exited) : kill(recording.process, 0) != 0) {
            end = program.endOf(recording.process);
        } else if (program.interrupted()) {
            end = CaptureEnd{fb::Ending::Abandoned};
        }
        if (end) close(recording, *end);
        return end.has_value();
    });
}

void Collector::close(const Recording& recording, CaptureEnd end) {
    if (recording.doorbell) {
        waitedFor_ = std::max(waitedFor_.value_or(0), recording.doorbell->signs().counted.load());
        explained_ |= recording.doorbell->signs().explained;
        return;
    }
    capture::Sink& sink = *recording.sink;
    sink.finish(end);
    if (sink.discarded()) {
        if (sink.complete()) closed_[recording.number] = sink.whyDiscarded();
        return;
    }
    closed_[recording.number] = sink.complete()
                                    ? fmt::format("wrote {} ({})", sink.path(), byteSize(sink.bytesWritten()))
                                    : sink.path() + " is incomplete: it ends where recording stopped";
}

/// A launcher may leave the game to start in the background, or a helper that never ends. Once there is a
/// trace, only a moment is spent on finding out which: a process that comes later writes its own file.
bool Collector::awaitsDescendants(const Program& program) {
    if (!program.hasDescendants() || program.interrupted()) return false;
    const auto now = std::chrono::steady_clock::now();
    if (!quietSince_) quietSince_ = now;
    if (now - *quietSince_ < std::chrono::seconds(3)) return true;
    const bool waits = arrivals_ == 0 && !program.wasStopped();
    if (!waits) {
        note("the program has left processes running; any that creates a device writes its own trace beside {}",
             output_);
    } else if (!std::exchange(saidWaiting_, true)) {
        note("the program has ended; waiting for the processes that it has left running, or for Ctrl-C");
    }
    return waits;
}

CaptureEnd Collector::run(Program& program) {
    for (;;) {
        program.handleSignals(recorded());
        acceptAll();
        ringDoorbells(program);
        closeEnded(program);
        if (!recordings_.empty()) quietSince_.reset();
        if (recordings_.empty() && program.end() && !awaitsDescendants(program)) return *program.end();
        missed_.look(recorded());

        std::vector<pollfd> watched{{program.signals().get(), POLLIN, 0}};
        for (const FileDescriptor& socket : listener_.sockets()) watched.push_back({socket.get(), POLLIN, 0});
        for (const Recording& recording : recordings_) {
            if (recording.process != program.id()) watched.push_back({recording.exited.get(), POLLIN, 0});
        }
        constexpr int recheckMilliseconds = 500;
        poll(watched.data(), watched.size(), recheckMilliseconds);
    }
}

void Collector::report(const std::string& program) const {
    for (const auto& [number, text] : closed_) logLine(text);
    // A layer that has written a file by itself has said so.
    if (arrivals_ != 0 || access(capture::numberedPath(output_, firstFreeNumber_).c_str(), F_OK) == 0) return;
    if (explained_) return;
    if (waitedFor_)
        return note("{} was not written: {}", output_, capture::whyNeverBegun(settings_, *waitedFor_));
    if (missed_.any()) return note("{} was not written, since the layer was not loaded", output_);
    note("{} was not written: {} created no Vulkan device, or none that could load the layer and reach bdacap",
         output_, program);
}

}  // namespace bda
