// Merges for programs that talk to running work through mapped memory alone: the host spins on a word that the
// device is to write, or a shader on one of the host's. Without it they would wait for ever. It acts only once
// the program has made no call that merges for a while.
#pragma once

#include <chrono>

#include "capture-layer/memory/flag_pages.hpp"
#include "capture-layer/memory/poll_watch.hpp"
#include "capture-layer/memory/work_in_flight.hpp"

namespace bda::capture {

class PollingSupport {
public:
    PollingSupport(ShadowedAllocations& memory, WorkInFlight& work) : memory_(memory), work_(work) {}

    /// Returns how long to wait before the next step.
    std::chrono::microseconds step();
    /// The program invalidates a range, which is how it polls memory that is not coherent.
    void noteInvalidate(TrackedMemory& memory, Range range);
    /// Lets the program see what the work that it has learned of has written.
    void readBackDue(WriteSet due);

    void noteFlush();
    void forget(Range addresses) { polls_.confirmed().remove(addresses); }

private:
    using Clock = std::chrono::steady_clock;

    void noteProgress(Clock::time_point now);
    void servePolls(Clock::time_point now);
    /// If any of these pages has changed, shows the program all that running work has written so far, and tells
    /// replay of the first change in each polled page.
    bool publishIfChanged(const FlagPages::Places& watched);

    ShadowedAllocations& memory_;
    WorkInFlight& work_;
    PollWatch polls_;
    uint64_t progressCount_ = 0;
    Clock::time_point lastProgress_;
    Clock::time_point lastWideScan_;
    Clock::time_point lastCall_;
    Clock::time_point lastFlush_;
    /// The coherent pages that the last step found to be polled.
    FlagPages::Places touched_;
    /// The ranges that the program has invalidated since the last news.
    FlagPages::Places invalidatedOnce_;
    FlagPages::Places invalidatedAgain_;
};

}  // namespace bda::capture
