#include "capture-layer/session.hpp"

#include <pthread.h>

namespace bda::capture {
namespace {

ShieldedMutex processMutex;
Session* session = nullptr;

HandleMap<std::unique_ptr<Dispatcher>>& dispatchers() {
    static auto* const map = new HandleMap<std::unique_ptr<Dispatcher>>(8);
    return *map;
}

// A forked child has only the thread that forked, so no lock may be held by another at that moment.

/// A crash handler forks to report, and the crash may have come with one of these locks held.
thread_local bool lockedForFork = false;

void lockForFork() {
    lockedForFork = !Shield::ofThread().holdsLock();
    if (!lockedForFork) return;
    processMutex.lock();
    if (session == nullptr) return;
    session->objects.mutex().lock();
    session->recorder.mutex().lock();
}

void unlockInParent() {
    if (!lockedForFork) return;
    const Shield::Visit visit(Shield::ofThread());
    if (session != nullptr) {
        session->recorder.mutex().unlock();
        session->objects.mutex().unlock();
    }
    processMutex.unlock();
}

void unlockInChild() {
    // Before the first device the records are still in this process's memory, and the child can go on with
    // them.
    if (lockedForFork && session != nullptr && session->recorder.started()) {
        session->recorder.leaveToParent();
        session->inherited = true;
        session->recorder.mutex().unlock();
        std::exchange(session, nullptr)->objects.mutex().unlock();
    }
    unlockInParent();
}

// Library destructors run after the program's exit handlers. The layer is linked so that it is never unloaded.
[[gnu::destructor]] void finishAtExit() {
    if (Shield::ofThread().holdsLock()) return;
    const std::scoped_lock lock(processMutex);
    if (session != nullptr) session->recorder.finish();
}

}  // namespace

Session& currentSession() {
    Shield::ofThread().raiseForCall();
    [[maybe_unused]] static const int registered = pthread_atfork(lockForFork, unlockInParent, unlockInChild);
    const std::scoped_lock lock(processMutex);
    if (session == nullptr) session = new Session;
    return *session;
}

void addDispatcher(uint64_t key, std::unique_ptr<Dispatcher> dispatcher) {
    const std::scoped_lock lock(processMutex);
    dispatchers().take({key, 0});
    dispatchers().insert({key, 0}, std::move(dispatcher));
}

Dispatcher* findDispatcher(uint64_t key) {
    const std::unique_ptr<Dispatcher>* found = dispatchers().find({key, 0});
    return found != nullptr ? found->get() : nullptr;
}

std::unique_ptr<Dispatcher> takeDispatcher(uint64_t key) {
    const std::scoped_lock lock(processMutex);
    return dispatchers().take({key, 0});
}

}  // namespace bda::capture
