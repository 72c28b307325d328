#include "tools/bdareplay/backtrace.hpp"

#include <execinfo.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <csignal>
#include <fstream>
#include <thread>

namespace bda {
namespace {

constexpr int mostFrames = 48;
/// The supervisor sends this to a hung replay. Unlike the other fatal signals, it leaves no core dump.
constexpr int givingUp = SIGUSR2;

int backtraceFile = -1;

void writeFrames(int number) {
    static std::atomic_flag begun;
    // Several of a driver's threads may crash at once, and the first ends the process.
    while (begun.test_and_set()) pause();
    std::array<void*, mostFrames> frames{};
    // Skip two frames: this handler and the signal trampoline.
    constexpr int own = 2;
    const int count = backtrace(frames.data(), mostFrames);
    backtrace_symbols_fd(frames.data() + own, count - own, backtraceFile);
    static_cast<void>(std::signal(number, SIG_DFL));
    static_cast<void>(raise(number));
}

}  // namespace

void Backtrace::takeOnFatalSignals() const {
    backtraceFile = file_.get();
    // The first call of backtrace() loads a library, which a signal handler must not do.
    void* frame = nullptr;
    backtrace(&frame, 1);
    static std::array<char, 64 << 10> room;
    const stack_t stack{room.data(), 0, room.size()};
    sigaltstack(&stack, nullptr);
    struct sigaction action{};
    action.sa_handler = writeFrames;
    action.sa_flags = SA_ONSTACK;
    sigfillset(&action.sa_mask);
    for (const int number : {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP, givingUp})
        sigaction(number, &action, nullptr);
}

void Backtrace::takeAndKill(pid_t replay) {
    tgkill(replay, replay, givingUp);
    // A thread that waits in the kernel may never take the signal.
    for (int tries = 0; tries < 100; ++tries) {
        if (waitpid(replay, nullptr, WNOHANG) == replay) return;
        std::this_thread::sleep_for(std::chrono::milliseconds(5));
    }
    kill(replay, SIGKILL);
}

std::vector<std::string> Backtrace::frames() const {
    std::ifstream written(fmt::format("/proc/self/fd/{}", file_.get()));
    std::vector<std::string> frames;
    for (std::array<char, 1024> line{};
         frames.size() < mostFrames && written.getline(line.data(), line.size());) {
        const std::string_view frame = line.data();
        // The address that follows a library's name changes with each run.
        const size_t last = frame.rfind(')');
        frames.emplace_back(last == std::string::npos ? frame : frame.substr(0, last + 1));
    }
    return frames;
}

}  // namespace bda
