// The recorded program as a child process, which gets the signals that are meant for it. The processes that it
// leaves behind become children too.
#pragma once

#include <sys/types.h>

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "format/container/trace_writer.hpp"

namespace bda {

class Program {
public:
    /// Throws a Failure with a shell's exit code if it cannot be started: 127 if it is missing, else 126.
    explicit Program(const std::vector<std::string>& command);

    /// Readable when handleSignals() has work.
    [[nodiscard]] const FileDescriptor& signals() const { return signals_; }
    /// Forwards pending signals to the program. Once that has ended they go to `recorded`, or if that is empty
    /// to the processes that the program has left behind.
    void handleSignals(const std::vector<pid_t>& recorded);

    [[nodiscard]] pid_t id() const { return id_; }
    [[nodiscard]] const std::optional<CaptureEnd>& end() const { return end_; }
    /// How a process ended. That is known only if it outlived its parent, and so became a child of bdacap.
    CaptureEnd endOf(pid_t process);
    /// Whether any process that it started is still running.
    [[nodiscard]] bool hasDescendants() const { return hasChildren_; }
    /// True if it was killed, or if a signal that usually ends a program has come.
    [[nodiscard]] bool wasStopped() const { return wasStopped_; }
    /// True once Ctrl-C, or a second signal, has asked bdacap to stop after the program had ended.
    [[nodiscard]] bool interrupted() const { return interrupted_; }
    /// From now on SIGUSR1 is counted, and not passed on.
    void keepTriggers() { triggers_ = 0; }
    /// The number of SIGUSR1 triggers since the last call.
    uint32_t takeTriggers() { return triggers_ ? std::exchange(*triggers_, 0) : 0; }

private:
    std::optional<uint32_t> triggers_;
    void reap();

    FileDescriptor signals_;
    pid_t id_ = 0;
    std::optional<CaptureEnd> end_;
    std::map<pid_t, CaptureEnd> justEnded_;
    bool hasChildren_ = true;
    bool wasStopped_ = false;
    bool passedOnEnd_ = false;
    bool interrupted_ = false;
};

/// Empty if the process has ended.
std::vector<pid_t> childrenOf(pid_t process);

}  // namespace bda
