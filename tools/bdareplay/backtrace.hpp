// The backtrace of a replay that has crashed or timed out.
#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

#include "common/base/file.hpp"

namespace bda {

class Backtrace {
public:
    /// In the replay process: installs the handlers. The signals still end the process.
    void takeOnFatalSignals() const;
    /// The replay must keep it open.
    [[nodiscard]] int descriptor() const { return file_.get(); }

    /// In the supervisor: makes a hung replay write its backtrace, and kills it.
    static void takeAndKill(pid_t replay);
    /// From the innermost, each as LIBRARY(FUNCTION+OFFSET) or LIBRARY(+OFFSET).
    [[nodiscard]] std::vector<std::string> frames() const;

private:
    FileDescriptor file_ = memoryFile("backtrace", 0);
};

}  // namespace bda
