#include "common/base/log.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <csignal>

#include "common/base/text.hpp"

namespace bda {
namespace {

const char* logName = "bdacap";

std::atomic<int> mutes = 0;

constexpr size_t widestStatus = 64;
std::atomic<bool> statusShows = false;

/// The line ends with the cursor at its start, so that any other output overwrites it.
std::array<char, widestStatus + 2> statusLine(std::initializer_list<std::string_view> parts) {
    std::array<char, widestStatus + 2> line{};
    line.fill(' ');
    line.front() = line.back() = '\r';
    size_t used = 0;
    for (const std::string_view part : parts) {
        used += part.copy(line.data() + 1 + used, widestStatus - used);
    }
    return line;
}

/// The device and inode of standard error; zeroes unless it is a regular file.
std::pair<dev_t, ino_t> errorFile() {
    struct stat status{};
    if (fstat(STDERR_FILENO, &status) != 0 || !S_ISREG(status.st_mode)) return {};
    return {status.st_dev, status.st_ino};
}

const std::pair<dev_t, ino_t> firstErrorFile = errorFile();

/// A program that has closed its standard error gets that number for the next file that it opens.
bool isLog() {
    if ((fcntl(STDERR_FILENO, F_GETFD) & FD_CLOEXEC) != 0) return false;
    const auto file = errorFile();
    return file.second == 0 || file == firstErrorFile || (fcntl(STDERR_FILENO, F_GETFL) & O_APPEND) != 0;
}

}  // namespace

void setLogName(const char* name) {
    logName = name;
}

void showStatus(std::string_view text) {
    if (!statusShows.exchange(!text.empty()) && text.empty()) return;
    const auto line = text.empty() ? statusLine({}) : statusLine({logName, ": ", text});
    [[maybe_unused]] const ssize_t written = ::write(STDERR_FILENO, line.data(), line.size());
}

void wipeStatus() {
    statusShows = isatty(STDERR_FILENO) != 0;
    showStatus("");
}

MutedNotes::MutedNotes() {
    ++mutes;
}

MutedNotes::~MutedNotes() {
    --mutes;
}

void logLine(std::string_view text) {
    if (mutes != 0 || !isLog()) return;
    // One write, and no stdio lock: the layer logs from inside other people's threads.
    const std::string line = fmt::format("{}: {}\n", logName, printable(text));
    showStatus("");
    // Block SIGPIPE: a closed pipe must not kill the recorded program.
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
