// Keeps the program's signal handlers and cancellations out of the layer's critical sections. A handler may
// exit, fork, jump away or end its thread, so it must never find a lock held or a record half written.
//
// Signals are blocked when the layer first locks or allocates in a call, and unblocked while the call is in the
// driver and when it returns. Most vkCmd* calls neither lock nor allocate, and so make no system call.
#pragma once

#include <array>
#include <csignal>
#include <mutex>
#include <utility>

namespace bda::capture {

class SignalGuard {
public:
    /// The most locks that a thread holds at once.
    static constexpr size_t mostLocks = 40;

    static SignalGuard& ofThread() {
        constinit thread_local SignalGuard signalGuard;
        // Or the compiler would ask the dynamic linker for the address again at each use.
        SignalGuard* address = &signalGuard;
        asm("" : "+r"(address));
        return *address;
    }

    /// Lasts for one call from the program.
    class CallScope {
    public:
        explicit CallScope(SignalGuard& signalGuard)
            : signalGuard_(signalGuard), wasInCall_(std::exchange(signalGuard.inCall_, true)) {}
        CallScope(const CallScope&) = delete;
        CallScope& operator=(const CallScope&) = delete;
        ~CallScope() {
            signalGuard_.inCall_ = wasInCall_;
            if (signalGuard_.blocked_) signalGuard_.unblock();
        }

    private:
        SignalGuard& signalGuard_;
        bool wasInCall_;
    };

    /// Runs the forwarded call, which may take long and must receive signals as it would without the layer.
    template <class Work>
    void runUnblocked(Work work) {
        inCall_ = false;
        if (blocked_) holdsLock() ? unblockFatalSignals() : unblock();
        work();
        inCall_ = true;
    }

    /// For the layer's own threads, which then need no system call for each lock.
    void blockPermanently() {
        inCall_ = true;
        block();
    }
    /// Blocks signals until the intercepted call ends. Does nothing outside a call.
    void blockForCall() {
        if (inCall_) block();
    }
    /// Before a long wait with signals blocked: lets Ctrl-C and the like through if they have no handler.
    void unblockFatalSignals() const;
    /// Whether the guard is delaying a fatal signal that the program would have received by now.
    [[nodiscard]] bool keepsSignalWaiting() const;
    /// In a new call, this means that a callback or the handler of a crash has interrupted the layer.
    [[nodiscard]] bool holdsLock() const { return lockCount_ != 0; }
    /// Releases all locks and unblocks signals, when the layer's frames are unwound without their destructors.
    void dropAll();

private:
    friend class GuardedMutex;

    void block();
    /// Does nothing while a lock is held.
    void unblock();

    bool inCall_ = false;
    bool blocked_ = false;
    int cancelState_ = 0;
    sigset_t programsMask_{};
    size_t lockCount_ = 0;
    std::array<std::mutex*, mostLocks> locks_{};
};

/// The only kind of lock that the layer takes on the program's threads.
class GuardedMutex {
public:
    void lock();
    void unlock();
    /// After a fork. True if it was held, by a thread that does not exist in the child.
    bool freeInChild();

private:
    std::mutex mutex_;
};

/// All signals but those that a thread's own instructions raise, which would kill the process if they were
/// blocked.
sigset_t asynchronousSignals();

}  // namespace bda::capture
