#include "capture-layer/objects/session.hpp"

#include <pthread.h>

#include "capture-layer/objects/recordings.hpp"
#include "capture-layer/process/heap.hpp"

namespace bda::capture {
namespace {

GuardedMutex processMutex;
Session* session = nullptr;

auto& dispatchers() {
    static auto* const map = new HandleMap<std::unique_ptr<Dispatcher>, 8>;
    return *map;
}

/// No lock is taken before a fork: the program's own handlers for that may wait for a thread that is in a call.
void continueInChild() {
    resetHeapInChild();
    processMutex.freeInChild();
    Recordings::forgetInChild();
    if (session == nullptr) return;
    const bool torn = session->objects.mutex().freeInChild();
    // Before the first device the records are still in this process's memory, and the child can go on with
    // them.
    if (!session->recorder.mutex().freeInChild() && !torn && !session->recorder.started()) return;
    session->recorder.leaveToParent();
    session->inherited = true;
    session = nullptr;
}

// Library destructors run after the program's exit handlers. The layer is linked so that it is never unloaded.
[[gnu::destructor]] void finishAtExit() {
    if (SignalGuard::ofThread().holdsLock()) return;
    const std::scoped_lock lock(processMutex);
    if (session == nullptr) return;
    session->keeper->finish();
    session->recorder.finish();
}

}  // namespace

Session& currentSession(std::unique_ptr<StateKeeper> (*makeKeeper)(Session&)) {
    SignalGuard::ofThread().blockForCall();
    [[maybe_unused]] static const int registered = pthread_atfork(nullptr, nullptr, continueInChild);
    const std::scoped_lock lock(processMutex);
    if (session != nullptr) return *session;
    auto made = std::make_unique<Session>();
    made->keeper = makeKeeper(*made);
    session = made.release();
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
