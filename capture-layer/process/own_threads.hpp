// Threads of the layer's own, in the program's process.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <optional>
#include <thread>

#include "capture-layer/process/kept_file_descriptor.hpp"

namespace bda::capture {

/// The program's signals never land on it.
std::thread startThread(std::function<void()> work);

/// A process ends with its last thread, which those of the layer must not prevent. They call this now and then.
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
    /// For good.
    void stop();

    // For the thread itself.
    [[nodiscard]] bool isStopping() const { return stopping_; }
    /// Becomes readable when it is to stop.
    [[nodiscard]] const KeptFileDescriptor& stopSignal() const { return *stop_; }
    /// False if it is to stop.
    [[nodiscard]] bool sleep(std::chrono::microseconds time) const;

private:
    std::atomic<bool> stopping_ = false;
    std::optional<KeptFileDescriptor> stop_;
    std::optional<KeptFileDescriptor> stopper_;
    std::thread thread_;
};

}  // namespace bda::capture
