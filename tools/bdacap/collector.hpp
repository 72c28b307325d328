// Gives each recorded process a trace file, and keeps it open for as long as that process lives.
#pragma once

#include <list>

#include "capture-layer/process/settings.hpp"
#include "capture-layer/transport/handover.hpp"
#include "capture-layer/transport/sink.hpp"
#include "tools/bdacap/missed_processes.hpp"
#include "tools/bdacap/output_file.hpp"
#include "tools/bdacap/program.hpp"
#include "tools/bdacap/tally.hpp"

namespace bda {

class Collector {
public:
    /// Throws a Failure if the output could not be written. An earlier file stays until there is a good new
    /// one.
    explicit Collector(capture::Settings settings);

    [[nodiscard]] std::string connectionInfo() const { return listener_.connectionInfo().text(); }

    /// Returns once the program and all recorded processes have ended, and no other seems to be coming.
    CaptureEnd run(Program& program);
    /// Lists the files, or says why there is none. False unless all that was asked for is recorded.
    [[nodiscard]] bool report(Program& program, const std::string& name);

private:
    struct Recording {
        unsigned number;
        pid_t process;
        FileDescriptor exited;  // readable once the process has exited; invalid on kernels before 5.3
        /// Either the first two of these members are set, or the last.
        std::unique_ptr<OutputFile> file;
        std::unique_ptr<capture::Sink> sink;
        std::optional<capture::Ring> triggerRing;
        FileDescriptor journal{-1};
    };

    [[nodiscard]] unsigned nextNumber() const;
    void acceptAll();
    void passOnTriggers(Program& program);
    void close(const Recording& recording, CaptureEnd end);
    [[nodiscard]] std::vector<pid_t> recorded() const;
    void closeEnded(Program& program);
    /// After the program has ended with no recording open: whether to keep waiting for its descendants.
    bool awaitsDescendants(const Program& program);
    void addLayerFiles();

    capture::Settings settings_;
    const std::string& output_ = settings_.output;
    /// The triggers that have been passed on.
    uint32_t presses_ = 0;
    capture::HandoverListener listener_;
    std::list<Recording> recordings_;
    Tally tally_;
    MissedProcesses missed_;
    /// The file number that a layer takes if it has to write the trace itself.
    unsigned firstFreeNumber_ = 1;
    /// The names in the output folder that were there at the start, and might be taken for such a file.
    std::set<std::string> earlierFiles_;
    std::optional<std::chrono::steady_clock::time_point> quietSince_;
    bool saidWaiting_ = false;
};

}  // namespace bda
