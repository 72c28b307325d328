#include "capture-layer/checks/final_checks.hpp"

#include <unistd.h>

#include <cstdlib>

#include "capture-layer/checks/checker.hpp"

namespace bda::capture {
namespace {

struct WatchedDevice {
    const Instance* instance;
    std::weak_ptr<Checker> checker;
};

struct ExitWatch {
    /// A forked child must leave its parent's devices alone.
    const pid_t process = getpid();
    std::atomic<bool> exiting = false;
    GuardedMutex mutex;
    std::vector<WatchedDevice> devices;
};

/// Null in a forked child.
ExitWatch* exitWatch() {
    static auto* const watch = new ExitWatch;
    return watch->process == getpid() ? watch : nullptr;
}

/// Those of one instance, or of all if it is null.
std::vector<std::shared_ptr<Checker>> checkersOf(ExitWatch& watch, const Instance* instance) {
    const std::scoped_lock lock(watch.mutex);
    std::vector<std::shared_ptr<Checker>> found;
    for (const WatchedDevice& device : watch.devices) {
        std::shared_ptr<Checker> checker = device.checker.lock();
        if (checker && (instance == nullptr || device.instance == instance))
            found.push_back(std::move(checker));
    }
    return found;
}

/// A handler may have interrupted the driver or malloc(). Its signal is blocked while it runs.
bool mayBeInSignalHandler() {
    sigset_t blocked{};
    pthread_sigmask(SIG_BLOCK, nullptr, &blocked);
    for (int number = 1; number < NSIG; ++number) {
        struct sigaction action{};
        if (sigismember(&blocked, number) == 1 && sigaction(number, nullptr, &action) == 0 &&
            action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN)
            return true;
    }
    return false;
}

/// On a thread of its own, which is left behind if it stalls: a thread that the program has stopped may hold a
/// lock of the driver's for good.
void checkUnlessStalled(const std::shared_ptr<Checker>& checker) {
    using namespace std::chrono_literals;
    constexpr auto patience = 5s;
    const auto done = std::make_shared<std::atomic<bool>>();
    std::thread thread = startThread([checker, done] {
        checker->checkSurvivors();
        *done = true;
    });
    uint64_t seen = checker->reads();
    for (auto deadline = std::chrono::steady_clock::now() + patience; !*done;) {
        std::this_thread::sleep_for(200us);
        const auto now = std::chrono::steady_clock::now();
        if (const uint64_t reads = checker->reads(); std::exchange(seen, reads) != reads)
            deadline = now + patience;
        if (now < deadline) continue;
        checker->giveUp();
        return thread.detach();
    }
    thread.join();
}

void checkOnExit() noexcept {
    ExitWatch* watch = exitWatch();
    if (watch == nullptr || watch->exiting.exchange(true) || SignalGuard::ofThread().holdsLock() ||
        mayBeInSignalHandler())
        return;
    const SignalGuard::CallScope scope(SignalGuard::ofThread());
    try {
        std::ranges::for_each(checkersOf(*watch, nullptr), checkUnlessStalled);
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the verdict names what is left out
    }
}

struct MainThreadEnd {
    MainThreadEnd() = default;
    MainThreadEnd(const MainThreadEnd&) = delete;
    MainThreadEnd& operator=(const MainThreadEnd&) = delete;
    ~MainThreadEnd() { checkOnExit(); }
};

}  // namespace

void checkAtExit(const Instance& instance, const std::shared_ptr<Checker>& checker) {
    ExitWatch* watch = exitWatch();
    if (watch == nullptr) return;
    {
        const std::scoped_lock lock(watch->mutex);
        std::erase_if(watch->devices, [](const WatchedDevice& device) { return device.checker.expired(); });
        watch->devices.push_back({&instance, checker});
    }
    precedeExitHandlers();
}

void precedeExitHandlers() {
    const ExitWatch* watch = exitWatch();
    if (watch == nullptr || watch->exiting) return;
    SignalGuard::ofThread().blockForCall();
    if (gettid() == watch->process) {
        [[maybe_unused]] thread_local const MainThreadEnd end;
    }
    std::ignore = std::atexit(checkOnExit);
}

void checkDevicesLeftBy(const Instance& instance) {
    if (ExitWatch* watch = exitWatch()) {
        for (const std::shared_ptr<Checker>& checker : checkersOf(*watch, &instance)) {
            checker->checkSurvivors();
            checker->giveUp();
        }
    }
}

}  // namespace bda::capture
