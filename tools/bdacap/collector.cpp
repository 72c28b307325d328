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

Collector::Collector(std::string output, int level) : output_(std::move(output)), level_(level) {
    checkWritable(output_);
}

void Collector::acceptAll() {
    while (isReadable(listener_.socket())) {
        const std::optional<capture::HandoverListener::Arrival> arrival = listener_.accept();
        if (!arrival) return;
        const std::string path = capture::numberedPath(output_, ++arrivals_);
        try {
            FileDescriptor exited(static_cast<int>(syscall(SYS_pidfd_open, arrival->process, 0)));
            auto sink = std::make_unique<capture::Sink>(arrival->ring, replaceFile(path), path, level_);
            recordings_.push_back({arrival->process, std::move(exited), std::move(sink)});
        } catch (const Failure& failure) {
            note("{}; process {} is not recorded", failure.what(), arrival->process);
        }
    }
}

size_t Collector::closeEnded(const Program& program) {
    size_t open = 0;
    for (Recording& recording : recordings_) {
        if (!recording.open) continue;
        std::optional<CaptureEnd> end;
        if (recording.process == program.id()) {
            end = program.end();
        } else if (recording.exited ? isReadable(recording.exited) : kill(recording.process, 0) != 0) {
            end = CaptureEnd();
        } else if (program.interrupted()) {
            end = CaptureEnd{fb::Ending::Abandoned};
        }
        if (end) recording.sink->finish(*end);
        recording.open = !end;
        open += recording.open ? 1 : 0;
    }
    return open;
}

CaptureEnd Collector::run(Program& program) {
    for (;;) {
        program.handleSignals();
        acceptAll();
        const size_t open = closeEnded(program);
        if (const std::optional<CaptureEnd>& end = program.end(); end && open == 0) return *end;

        std::vector<pollfd> watched{{program.signals().get(), POLLIN, 0},
                                    {listener_.socket().get(), POLLIN, 0}};
        for (const Recording& recording : recordings_) {
            if (recording.open && recording.process != program.id())
                watched.push_back({recording.exited.get(), POLLIN, 0});
        }
        constexpr int recheckMilliseconds = 500;
        poll(watched.data(), watched.size(), recheckMilliseconds);
    }
}

bool Collector::report() const {
    for (const Recording& recording : recordings_) {
        const capture::Sink& sink = *recording.sink;
        if (sink.complete()) {
            note("wrote {} ({})", sink.path(), byteSize(sink.bytesWritten()));
        } else {
            note("{} is incomplete: it ends where recording stopped", sink.path());
        }
    }
    return arrivals_ != 0;
}

}  // namespace bda
