// Where a replay's thread was when it crashed or was given up.
#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

#include "common/base/file.hpp"

namespace bda {

class Backtrace {
public:
    /// In the replay. The signals still end it.
    void takeOnFatalSignals() const;
    /// The replay must keep it open.
    [[nodiscard]] int descriptor() const { return file_.get(); }

    /// In the supervisor: has a replay that stands still leave one, and kills it.
    static void takeAndKill(pid_t replay);
    /// From the innermost, each as LIBRARY(FUNCTION+OFFSET) or LIBRARY(+OFFSET).
    [[nodiscard]] std::vector<std::string> frames() const;

private:
    FileDescriptor file_ = memoryFile("backtrace", 0);
};

}  // namespace bda
