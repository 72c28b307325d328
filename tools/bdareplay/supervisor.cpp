#include "tools/bdareplay/supervisor.hpp"

#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <optional>

#include "common/error.hpp"
#include "common/log.hpp"
#include "tools/command_line.hpp"

namespace bda {
namespace {

/// The child's status, or nothing if it has stood still for too long.
std::optional<int> await(pid_t child, const volatile replay::Position& position, double timeout,
                         const sigset_t& ended) {
    using Clock = std::chrono::steady_clock;
    uint64_t call = 0;
    Clock::time_point moved = Clock::now();
    int status = 0;
    while (waitpid(child, &status, timeout > 0 ? WNOHANG : 0) != child) {
        // Reading the trace takes as long as it takes.
        if (const uint64_t now = position.call; now != call || now == 0) {
            call = now;
            moved = Clock::now();
        }
        if (std::chrono::duration<double>(Clock::now() - moved).count() > timeout) return {};
        const timespec tick{0, 20'000'000};
        sigtimedwait(&ended, nullptr, &tick);
    }
    return status;
}

}  // namespace

int supervise(double timeout, bool synchronous, const std::function<int(replay::Position&)>& replay) {
    void* shared =
        mmap(nullptr, sizeof(replay::Position), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (shared == MAP_FAILED) throw std::bad_alloc();
    replay::Position& position = *new (shared) replay::Position;
    static_cast<void>(std::signal(SIGCHLD, SIG_DFL));
    const pid_t child = fork();
    if (child < 0) fail(ExitCode::Unsupported, "cannot start a process: {}", systemError());
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        std::exit(exitCodeOf([&] { return replay(position); }));
    }
    sigset_t ended;
    sigemptyset(&ended);
    sigaddset(&ended, SIGCHLD);
    pthread_sigmask(SIG_BLOCK, &ended, nullptr);

    constexpr auto driverFailed = static_cast<int>(ExitCode::DriverFailed);
    const std::optional<int> status = await(child, position, timeout, ended);
    std::string what = "the driver failed";
    if (!status) {
        kill(child, SIGKILL);
        what = fmt::format("the driver did not answer for {} s", timeout);
    } else if (WIFSIGNALED(*status)) {
        const int number = WTERMSIG(*status);
        if (number == SIGINT || number == SIGTERM || number == SIGHUP || number == SIGPIPE) return 128 + number;
        what = fmt::format("the replay crashed ({})", strsignal(number));
    } else if (WEXITSTATUS(*status) != driverFailed) {
        return WEXITSTATUS(*status);
    }
    note("{} at {}{}", what, position.describe(),
         synchronous || position.submit == 0
             ? ""
             : "; an earlier submit may be the cause, and --sync narrows it down");
    return driverFailed;
}

}  // namespace bda
