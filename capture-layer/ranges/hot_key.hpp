// Counts the presses of F12 in the program's X11 windows. It asks the server over a connection of its own, and
// selects no events, so the program gets its keys as before. XCB is loaded only for this.
#pragma once

#include <vector>

#include "capture-layer/process/own_threads.hpp"
#include "capture-layer/process/signal_guard.hpp"

namespace bda::capture {

class HotKey {
public:
    void watch(uint32_t window);
    [[nodiscard]] uint32_t presses() const { return presses_; }

private:
    void poll();

    GuardedMutex mutex_;
    std::vector<uint32_t> windows_;
    std::atomic<uint32_t> presses_ = 0;
    OwnThread thread_;
};

}  // namespace bda::capture
