#include "capture-layer/own_threads.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <csignal>
#include <memory>

namespace bda::capture {

std::thread startThread(std::function<void()> work) {
    sigset_t blocked{};
    sigset_t before{};
    sigfillset(&blocked);
    // These come from the thread's own accesses, to pages that the program may guard. Blocked, they would kill.
    for (const int fault : {SIGSEGV, SIGBUS}) sigdelset(&blocked, fault);
    pthread_sigmask(SIG_BLOCK, &blocked, &before);
    const std::unique_ptr<sigset_t, void (*)(sigset_t*)> restore(
        &before, [](sigset_t* mask) { pthread_sigmask(SIG_SETMASK, mask, nullptr); });
    return std::thread(std::move(work));
}

void shareOut(size_t count, const std::function<void(size_t)>& work) {
    std::atomic<size_t> next = 0;
    const auto takeTurns = [&] {
        for (size_t number = next++; number < count; number = next++) work(number);
    };
    std::array<std::thread, 3> helpers;
    static const size_t cores = std::thread::hardware_concurrency();
    try {
        for (size_t i = 1; i < std::min({cores, count, helpers.size() + 1}); ++i)
            helpers[i - 1] = startThread(takeTurns);
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): fewer threads do the same work
    }
    takeTurns();
    for (std::thread& helper : helpers) {
        if (helper.joinable()) helper.join();
    }
}

}  // namespace bda::capture
