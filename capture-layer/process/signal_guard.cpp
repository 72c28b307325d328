#include "capture-layer/process/signal_guard.hpp"

#include <pthread.h>

#include <algorithm>
#include <memory>
#include <span>

namespace bda::capture {

namespace {
constexpr std::array endingSignals{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGALRM};
}

sigset_t asynchronousSignals() {
    sigset_t signals{};
    sigfillset(&signals);
    for (const int fault : {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP, SIGSYS}) sigdelset(&signals, fault);
    return signals;
}

void SignalGuard::block() {
    if (blocked_) return;
    const sigset_t signals = asynchronousSignals();
    pthread_sigmask(SIG_BLOCK, &signals, &programsMask_);
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancelState_);
    blocked_ = true;
}

void SignalGuard::unblock() {
    if (holdsLock() || !std::exchange(blocked_, false)) return;
    pthread_setcancelstate(cancelState_, nullptr);
    pthread_sigmask(SIG_SETMASK, &programsMask_, nullptr);
}

void SignalGuard::unblockFatalSignals() const {
    if (!blocked_) return;
    sigset_t unblocked{};
    sigemptyset(&unblocked);
    for (const int number : endingSignals) {
        struct sigaction action{};
        if (sigismember(&programsMask_, number) == 0 && sigaction(number, nullptr, &action) == 0 &&
            action.sa_handler == SIG_DFL)
            sigaddset(&unblocked, number);
    }
    pthread_sigmask(SIG_UNBLOCK, &unblocked, nullptr);
}

bool SignalGuard::keepsSignalWaiting() const {
    sigset_t pending{};
    sigpending(&pending);
    return blocked_ && std::ranges::any_of(endingSignals, [&](int number) {
               return sigismember(&pending, number) == 1 && sigismember(&programsMask_, number) == 0;
           });
}

void SignalGuard::dropAll() {
    while (holdsLock()) locks_[--lockCount_]->unlock();
    inCall_ = false;
    unblock();
}

void GuardedMutex::lock() {
    SignalGuard& signalGuard = SignalGuard::ofThread();
    signalGuard.block();
    std::mutex*& slot = signalGuard.locks_.at(signalGuard.lockCount_);
    mutex_.lock();
    slot = &mutex_;
    ++signalGuard.lockCount_;
}

bool GuardedMutex::freeInChild() {
    const bool held = !mutex_.try_lock();
    std::construct_at(&mutex_);
    return held;
}

void GuardedMutex::unlock() {
    SignalGuard& signalGuard = SignalGuard::ofThread();
    const std::span held = std::span(signalGuard.locks_).first(signalGuard.lockCount_);
    const auto own = std::ranges::find(held, &mutex_);
    if (own == held.end()) return;  // dropAll() has released it
    *own = held.back();
    --signalGuard.lockCount_;
    mutex_.unlock();
    if (!signalGuard.inCall_) signalGuard.unblock();
}

}  // namespace bda::capture
