#include "tools/bdacap/program.hpp"

#include <spawn.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <fstream>

namespace bda {

Program::Program(const std::vector<std::string>& command) {
    sigset_t watched;
    sigemptyset(&watched);
    for (const int number : {SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGPIPE})
        sigaddset(&watched, number);
    sigset_t inherited;
    pthread_sigmask(SIG_BLOCK, &watched, &inherited);
    // If this is inherited as "ignore", the kernel throws the exit status away.
    static_cast<void>(std::signal(SIGCHLD, SIG_DFL));
    signals_ = FileDescriptor(signalfd(-1, &watched, SFD_CLOEXEC | SFD_NONBLOCK));
    if (!signals_) fail(ExitCode::Usage, "cannot watch for signals: {}", systemError());
    prctl(PR_SET_CHILD_SUBREAPER, 1);

    std::vector<char*> arguments(command.size() + 1);
    std::ranges::transform(command, arguments.begin(),
                           [](const std::string& text) { return const_cast<char*>(text.c_str()); });
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &inherited);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);
    const int error = posix_spawnp(&id_, command[0].c_str(), nullptr, &attributes, arguments.data(), environ);
    posix_spawnattr_destroy(&attributes);
    if (error == 0) return;
    errno = error;
    fail(error == ENOENT ? ExitCode::ProgramMissing : ExitCode::ProgramNotRunnable, "cannot run {}: {}",
         command[0], systemError());
}

void Program::handleSignals(const std::vector<pid_t>& recorded) {
    signalfd_siginfo info{};
    while (read(signals_.get(), &info, sizeof info) == sizeof info) {
        if (info.ssi_signo == SIGCHLD || info.ssi_signo == SIGPIPE) continue;
        if (info.ssi_signo == SIGUSR1 && triggers_) {
            ++*triggers_;
            continue;
        }
        // The terminal's keys signal the whole foreground group, so the program has those already.
        const bool fromKeys = info.ssi_code == SI_KERNEL && info.ssi_signo != SIGHUP;
        const bool ends = info.ssi_signo != SIGUSR1 && info.ssi_signo != SIGUSR2;
        wasStopped_ |= ends;
        if (end_ && ends) interrupted_ |= fromKeys || std::exchange(passedOnEnd_, true);
        if (fromKeys) continue;
        std::vector<pid_t> targets{id_};
        if (end_) targets = recorded.empty() ? childrenOf(getpid()) : recorded;
        for (const pid_t target : targets) kill(target, static_cast<int>(info.ssi_signo));
    }
    justEnded_.clear();
    reap();
}

std::vector<pid_t> childrenOf(pid_t process) {
    std::vector<pid_t> found;
    std::error_code error;
    for (std::filesystem::directory_iterator task(fmt::format("/proc/{}/task", process), error);
         task != std::filesystem::directory_iterator(); task.increment(error)) {
        std::ifstream children(task->path() / "children");
        for (pid_t child = 0; children >> child;) found.push_back(child);
    }
    return found;
}

void Program::reap() {
    int status = 0;
    pid_t ended = 0;
    while ((ended = waitpid(-1, &status, WNOHANG)) > 0) {
        const CaptureEnd end = WIFSIGNALED(status) ? CaptureEnd{fb::Ending::Killed, WTERMSIG(status)}
                                                   : CaptureEnd{fb::Ending::Exited, WEXITSTATUS(status)};
        justEnded_[ended] = end;
        if (ended != id_ || end_) continue;
        end_ = end;
        wasStopped_ |= WIFSIGNALED(status);
    }
    hasChildren_ = ended == 0;
}

CaptureEnd Program::endOf(pid_t process) {
    reap();
    const auto found = justEnded_.find(process);
    return found != justEnded_.end() ? found->second : CaptureEnd();
}

}  // namespace bda
