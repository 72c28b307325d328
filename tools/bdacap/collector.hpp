// Gives each recorded process a trace file, and keeps it open for as long as that process lives.
#pragma once

#include <list>

#include "capture-layer/settings.hpp"
#include "capture-layer/transport/handover.hpp"
#include "capture-layer/transport/sink.hpp"
#include "tools/bdacap/missed_processes.hpp"
#include "tools/bdacap/program.hpp"

namespace bda {

class Collector {
public:
    /// Throws a Failure if the output could not be written. An earlier file stays until there is a new trace.
    explicit Collector(capture::Settings settings);

    [[nodiscard]] std::string invitation() const { return listener_.invitation().text(); }

    /// Returns once the program and all recorded processes have ended, and no other seems to be coming.
    CaptureEnd run(Program& program);
    /// Lists the files, or says why there is none.
    void report(const std::string& program) const;

private:
    struct Recording {
        unsigned number;
        pid_t process;
        FileDescriptor exited;  // readable once it has; invalid on kernels before 5.3
        /// One of these two.
        std::unique_ptr<capture::Sink> sink;
        std::optional<capture::Ring> doorbell;
    };

    void acceptAll();
    void ringDoorbells(Program& program);
    void close(const Recording& recording, CaptureEnd end);
    [[nodiscard]] std::vector<pid_t> recorded() const;
    void closeEnded(Program& program);
    /// For a program that has ended, with nothing being recorded: whether what it has started may yet be.
    bool awaitsDescendants(const Program& program);

    capture::Settings settings_;
    const std::string& output_ = settings_.output;
    /// The most frames or submits of a process that has waited for a range, and whether any has said more.
    std::optional<uint64_t> waitedFor_;
    bool explained_ = false;
    unsigned arrivals_ = 0;
    capture::HandoverListener listener_;
    std::list<Recording> recordings_;
    /// What is said of each file, by its number.
    std::map<unsigned, std::string> closed_;
    MissedProcesses missed_;
    /// The one that a layer takes if it has to write the file itself.
    unsigned firstFreeNumber_ = 1;
    std::optional<std::chrono::steady_clock::time_point> quietSince_;
    bool saidWaiting_ = false;
};

}  // namespace bda
