// Gives each recorded process a trace file, and keeps it open for as long as that process lives.
#pragma once

#include <list>

#include "capture-layer/transport/handover.hpp"
#include "capture-layer/transport/sink.hpp"
#include "tools/bdacap/program.hpp"

namespace bda {

class Collector {
public:
    /// Throws a Failure if `output` could not be written. An earlier file stays until there is a new trace.
    Collector(std::string output, int level);

    [[nodiscard]] const std::string& socketName() const { return listener_.name(); }

    /// Returns once the program and all recorded processes have ended.
    CaptureEnd run(Program& program);
    /// Lists the files. False if no process asked for one.
    [[nodiscard]] bool report() const;

private:
    struct Recording {
        pid_t process;
        FileDescriptor exited;  // readable once it has; invalid on kernels before 5.3
        std::unique_ptr<capture::Sink> sink;
        bool open = true;
    };

    void acceptAll();
    /// Returns how many are still open.
    size_t closeEnded(const Program& program);

    std::string output_;
    int level_;
    unsigned arrivals_ = 0;
    capture::HandoverListener listener_;
    std::list<Recording> recordings_;
};

}  // namespace bda
