#include "common/log.hpp"

#include <unistd.h>

#include <cerrno>
#include <csignal>

#include "common/text.hpp"

namespace bda {
namespace {
const char* logName = "bdacap";
}

void setLogName(const char* name) {
    logName = name;
}

void logLine(std::string_view text) {
    // One write, and no stdio lock: the layer logs from inside other people's threads.
    const std::string line = fmt::format("{}: {}\n", logName, printable(text));
    // If nobody reads it, the signal for that must not end the program.
    sigset_t broken{};
    sigset_t before{};
    sigemptyset(&broken);
    sigaddset(&broken, SIGPIPE);
    pthread_sigmask(SIG_BLOCK, &broken, &before);
    const timespec now{};
    if (::write(STDERR_FILENO, line.data(), line.size()) < 0 && errno == EPIPE)
        sigtimedwait(&broken, nullptr, &now);
    pthread_sigmask(SIG_SETMASK, &before, nullptr);
}

}  // namespace bda
