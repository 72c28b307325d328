#include "capture-layer/process/own_threads.hpp"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <csignal>
#include <filesystem>
#include <memory>
#include <tuple>

#include "capture-layer/process/signal_guard.hpp"

namespace bda::capture {

namespace {
constexpr const char* threadName = "bdacap-helper";
}

void exitIfProgramHasEnded() {
    // /proc/self/exe disappears when the main thread exits.
    std::array<char, 1> target{};
    if (readlink("/proc/self/exe", target.data(), target.size()) >= 0 || errno != ENOENT) return;
    try {
        for (const auto& task : std::filesystem::directory_iterator("/proc/self/task")) {
            const bool isMain = task.path().filename() == std::to_string(getpid());
            if (!isMain && !readFile(task.path() / "comm", ExitCode::Usage).starts_with(threadName)) return;
        }
    } catch (const std::runtime_error&) {
        return;  // there is no /proc, or a thread has only just ended
    }
    // On another thread, since the exit handlers join this one.
    static std::atomic_flag exiting;
    if (!exiting.test_and_set()) startThread([] { std::exit(0); }).detach();
}

std::thread startThread(std::function<void()> work) {
    const sigset_t blocked = asynchronousSignals();
    sigset_t before{};
    pthread_sigmask(SIG_BLOCK, &blocked, &before);
    const std::unique_ptr<sigset_t, void (*)(sigset_t*)> restore(
        &before, [](sigset_t* mask) { pthread_sigmask(SIG_SETMASK, mask, nullptr); });
    return std::thread([work = std::move(work)] {
        pthread_setname_np(pthread_self(), threadName);
        SignalGuard::ofThread().blockPermanently();
        work();
    });
}

void OwnThread::stop() {
    if (!thread_.joinable()) return;
    stopping_ = true;
    // If the program has closed either end, the thread's wait runs out by itself.
    if (stop_->get() >= 0) std::ignore = ::write(stopper_->get(), "", 1);
    thread_.join();
}

bool OwnThread::start(std::function<void()> work) {
    if (thread_.joinable()) return true;
    // A pipe has an inode of its own, by which it can be told from the program's files. An eventfd has not.
    std::array ends{-1, -1};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) return false;
    stop_.emplace(FileDescriptor(ends[0]));
    stopper_.emplace(FileDescriptor(ends[1]));
    try {
        thread_ = startThread([this, work = std::move(work)] {
            while (!stopping_) {
                try {
                    return work();
                } catch (const std::exception&) {
                    std::this_thread::sleep_for(std::chrono::milliseconds(10));  // until there is memory again
                }
            }
        });
    } catch (const std::system_error&) {
        return false;
    }
    return true;
}

bool OwnThread::sleep(std::chrono::microseconds time) const {
    const auto whole = std::chrono::floor<std::chrono::seconds>(time);
    const timespec wait{whole.count(), std::chrono::nanoseconds(time - whole).count()};
    pollfd stop{stop_->get(), POLLIN, 0};
    if (ppoll(&stop, 1, &wait, nullptr) > 0 && !stopping_) nanosleep(&wait, nullptr);
    exitIfProgramHasEnded();
    return !stopping_;
}

}  // namespace bda::capture
