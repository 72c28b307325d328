// Threads of the layer's own, in the program's process.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <optional>
#include <thread>

#include "capture-layer/process/kept_file_descriptor.hpp"

namespace bda::capture {

/// Starts a thread with signals blocked, so that the program's handlers never run on it.
std::thread startThread(std::function<void()> work);

/// Exits if only the layer's threads are left, which would keep the process alive. They call it periodically.
void exitIfProgramHasEnded();

/// A thread that starts when it is first needed, and is stopped and joined with its owner.
class OwnThread {
public:
    OwnThread() = default;
    OwnThread(const OwnThread&) = delete;
    OwnThread& operator=(const OwnThread&) = delete;
    ~OwnThread() { stop(); }

    /// Does nothing if it runs already. False if it cannot be started. `work` is called again if it throws.
    bool start(std::function<void()> work);
    /// Stops the thread permanently.
    void stop();

    // For the thread itself.
    /// False if the thread is to stop.
    [[nodiscard]] bool sleep(std::chrono::microseconds time) const;

private:
    std::atomic<bool> stopping_ = false;
    std::optional<KeptFileDescriptor> stop_;
    std::optional<KeptFileDescriptor> stopper_;
    std::thread thread_;
};

}  // namespace bda::capture
