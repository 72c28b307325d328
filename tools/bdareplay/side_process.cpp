#include "tools/bdareplay/side_process.hpp"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <fstream>
#include <map>

#include "common/base/log.hpp"

namespace bda {
namespace {

constexpr const char* sideVariable = "BDAREPLAY_SIDE";

}  // namespace

void unblockSignals() {
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, nullptr);
}

SideProcess::SideProcess(const char* name, char** arguments, const std::vector<std::string>& settings,
                         const std::string& orders, int socketType)
    : name_(name) {
    static_cast<void>(std::signal(SIGCHLD, SIG_DFL));
    std::array<int, 2> ends{};
    if (socketpair(AF_UNIX, socketType | SOCK_CLOEXEC, 0, ends.data()) != 0)
        fail(ExitCode::Unsupported, "cannot make a socket: {}", systemError());
    socket = FileDescriptor(ends[0]);
    const FileDescriptor other(ends[1]);
    std::map<std::string, std::string> values{
        {sideVariable, orders.empty() ? "" : fmt::format("{} {}", other.get(), orders)}};
    for (const std::string& word : settings)
        values[word.substr(0, word.find('='))] = word.substr(word.find('=') + 1);
    std::vector<std::string> lines;
    for (char** line = environ; *line != nullptr; ++line) {
        if (!values.contains(std::string(*line, std::strcspn(*line, "=")))) lines.emplace_back(*line);
    }
    for (const auto& [variable, value] : values) {
        if (!value.empty()) lines.push_back(fmt::format("{}={}", variable, value));
    }
    std::vector<char*> environment(lines.size() + 1);
    std::ranges::transform(lines, environment.begin(), [](std::string& line) { return line.data(); });
    const std::string self = ownProgram();
    id_ = fork();
    if (id_ < 0) fail(ExitCode::Unsupported, "cannot start a process: {}", systemError());
    if (id_ != 0) return;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    unblockSignals();
    if (!orders.empty()) fcntl(other.get(), F_SETFD, 0);
    dup2(output_.get(), STDOUT_FILENO);
    dup2(notes_.get(), STDERR_FILENO);
    execve(self.c_str(), arguments, environment.data());
    _exit(static_cast<int>(ExitCode::InternalError));
}

SideProcess::~SideProcess() {
    if (id_ > 0 && kill(id_, SIGKILL) == 0) waitpid(id_, nullptr, 0);
}

int SideProcess::wait() {
    if (id_ > 0) waitpid(std::exchange(id_, 0), &status_, 0);
    return status_;
}

std::string SideProcess::output() const {
    return readFile(fmt::format("/proc/self/fd/{}", output_.get()), ExitCode::InternalError);
}

void SideProcess::passOnNotes() const {
    constexpr std::string_view own = "bdareplay: ";
    std::ifstream notes(fmt::format("/proc/self/fd/{}", notes_.get()));
    for (std::string line; std::getline(notes, line);) {
        if (line.starts_with(own)) line.erase(0, own.size());
        if (!line.starts_with("replayed ")) note("{}: {}", name_, line);
    }
}

std::optional<std::pair<int, std::string>> sideOrders() {
    const char* value = std::getenv(sideVariable);
    if (value == nullptr) return {};
    char* rest = nullptr;
    const auto socket = static_cast<int>(std::strtol(value, &rest, 10));
    return std::pair(socket, *rest != '\0' ? rest + 1 : rest);
}

}  // namespace bda
