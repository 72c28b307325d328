// One object for each thread. It is not a thread_local object, since the main thread destroys those before the
// exit handlers that may still call Vulkan.
#pragma once

#include <pthread.h>

#include <utility>

#include "capture-layer/process/signal_guard.hpp"

namespace bda::capture {

template <class T>
T& ofThisThread() {
    thread_local T* object = nullptr;
    if (object == nullptr) [[unlikely]] {
        SignalGuard::ofThread().blockForCall();
        static const pthread_key_t key = [] {
            pthread_key_t created{};
            pthread_key_create(&created, [](void*) { delete std::exchange(object, nullptr); });
            return created;
        }();
        object = new T;
        pthread_setspecific(key, object);
    }
    return *object;
}

}  // namespace bda::capture
