#include "tools/bdacap/collector.hpp"

#include <poll.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>

#include "common/base/log.hpp"
#include "tools/bdacap/layer_files.hpp"

namespace bda {
namespace {

bool isReadable(const FileDescriptor& file) {
    pollfd entry{file.get(), POLLIN, 0};
    return poll(&entry, 1, 0) > 0;
}

/// Whether the process ended just before its range. Another that reaches the range then takes the file number.
bool neverBegan(const RecordedFile& file) {
    return file.path.empty() && file.complete;
}

bool exists(const std::string& path) {
    return access(path.c_str(), F_OK) == 0;
}

/// Every other press stops a recording.
uint32_t startsAmong(uint32_t presses) {
    return presses - presses / 2;
}

}  // namespace

Collector::Collector(capture::Settings settings)
    : settings_(std::move(settings)), listener_(std::filesystem::absolute(output_)) {
    checkWritable(output_);
    while (exists(capture::numberedPath(output_, firstFreeNumber_))) ++firstFreeNumber_;
    const std::string stem = std::filesystem::path(output_).stem();
    std::error_code error;
    for (std::filesystem::directory_iterator entry(std::filesystem::absolute(output_).parent_path(), error);
         entry != std::filesystem::directory_iterator(); entry.increment(error)) {
        if (std::string name = entry->path().filename(); name.starts_with(stem))
            earlierFiles_.insert(std::move(name));
    }
}

unsigned Collector::nextNumber() const {
    unsigned number = 1;
    const auto isTaken = [&] {
        const auto closed = tally_.files.find(number);
        return (closed != tally_.files.end() && !neverBegan(closed->second)) ||
               std::ranges::count(recordings_, number, &Recording::number) != 0;
    };
    while (isTaken()) ++number;
    return number;
}

void Collector::acceptAll() {
    while (std::optional<capture::HandoverListener::Arrival> arrival = listener_.accept()) {
        if (!arrival->ring) {
            tally_.lost.insert(arrival->process);
            continue;
        }
        try {
            FileDescriptor exited(static_cast<int>(syscall(SYS_pidfd_open, arrival->process, 0)));
            if (capture::Ring ring(arrival->ring);
                ring.sharedState().use == capture::Ring::SharedState::Use::Trigger) {
                recordings_.push_back({0, arrival->process, std::move(exited), {}, {}, std::move(ring)});
                continue;
            }
            const unsigned number = nextNumber();
            auto file = std::make_unique<OutputFile>(capture::numberedPath(output_, number));
            auto sink = std::make_unique<capture::Sink>(
                arrival->ring, TraceWriter::toFile(file->takeDescriptor(), file->path()), file->path(),
                settings_.level, [&output = *file] {
                    output.replaceEarlier();
                    return output.path();
                });
            recordings_.push_back({number,
                                   arrival->process,
                                   std::move(exited),
                                   std::move(file),
                                   std::move(sink),
                                   {},
                                   std::move(arrival->journal)});
        } catch (const Failure& failure) {
            note("{}; process {} is not recorded", failure.what(), arrival->process);
            tally_.lost.insert(arrival->process);
        }
    }
}

/// A trigger that comes early waits for the first device.
void Collector::passOnTriggers(Program& program) {
    std::optional<uint32_t> presses;
    for (const Recording& recording : recordings_) {
        if (!recording.triggerRing) continue;
        if (!presses) presses = program.takeTriggers();
        recording.triggerRing->sharedState().presses += *presses;
    }
    presses_ += presses.value_or(0);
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
    if (recording.triggerRing) {
        const capture::Ring::SharedState& sharedState = recording.triggerRing->sharedState();
        tally_.counted = std::max(tally_.counted.value_or(0), sharedState.counted.load());
        tally_.triggered =
            std::max(tally_.triggered, startsAmong(sharedState.presses + sharedState.keyPresses));
        return;
    }
    capture::Sink& sink = *recording.sink;
    sink.finish(end, &recording.journal);
    if (sink.discarded() && sink.sharedState().lacksDevice && sink.complete()) return;
    tally_.files[recording.number] = {.process = recording.process,
                                      .name = recording.file->name(),
                                      .path = sink.discarded() ? "" : recording.file->path(),
                                      .size = sink.bytesWritten(),
                                      .complete = sink.complete(),
                                      .first = sink.sharedState().counted + 1,
                                      .beganInFrame = sink.sharedState().beganInFrame,
                                      .holdsFirst = sink.sharedState().holdsFirst,
                                      .rangeEnded = sink.sharedState().rangeEnded};
}

/// A launcher may exit and leave behind either the game or a helper that never ends. Once there is a trace,
/// bdacap waits only briefly: a process that creates a device later writes its own file.
bool Collector::awaitsDescendants(const Program& program) {
    if (!program.hasDescendants() || program.interrupted()) return false;
    const auto now = std::chrono::steady_clock::now();
    if (!quietSince_) quietSince_ = now;
    if (now - *quietSince_ < std::chrono::seconds(3)) return true;
    const bool waits =
        std::ranges::all_of(tally_.files, [](const auto& one) { return neverBegan(one.second); }) &&
        !program.wasStopped();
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
        passOnTriggers(program);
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

void Collector::addLayerFiles() {
    for (unsigned number = firstFreeNumber_;; ++number) {
        const std::string path = capture::numberedPath(output_, number);
        if (tally_.files.contains(number)) continue;
        if (!exists(path) || earlierFiles_.contains(std::filesystem::path(path).filename())) return;
        RecordedFile& file = tally_.files[number] = inspectLayerFile(path);
        // A layer replaces no file, so the first name may still be that of an earlier one.
        if (tally_.files.begin()->first == number) file.name = output_;
    }
}

bool Collector::report(Program& program, const std::string& name) {
    addLayerFiles();
    // A process that fell short of its range is of no interest if it was the last to take a number.
    while (tally_.files.size() > 1 && neverBegan(tally_.files.rbegin()->second))
        tally_.files.erase(tally_.files.rbegin()->first);
    tally_.missed = missed_.any();
    tally_.triggered = std::max(tally_.triggered, startsAmong(presses_ + program.takeTriggers()));
    const Reckoning verdict = judge(tally_, settings_, name);
    for (const std::string& line : verdict.lines) logLine(line);
    return verdict.fulfilled;
}

}  // namespace bda
