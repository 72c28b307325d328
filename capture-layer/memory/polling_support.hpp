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
    PollingSupport(ShadowedAllocation& memory, WorkInFlight& work) : memory_(memory), work_(work) {}

    /// Returns how long to wait before the next step.
    std::chrono::microseconds step();
    /// The program invalidates a range, which is how it polls memory that is not coherent.
    void askedFor(TrackedMemory& memory, Range range);
    /// Lets the program see what the work that it has learned of has written.
    void bringIn(WriteSet due);

    void noteCopyOut();
    void forget(Range addresses) { polls_.proven().remove(addresses); }

private:
    using Clock = std::chrono::steady_clock;

    void noteNews(Clock::time_point now);
    void servePolls(Clock::time_point now);
    /// If any of these pages has changed, shows the program all that running work has written so far, and tells
    /// replay of the first change in each polled page.
    bool deliver(const FlagPages::Places& watched);

    ShadowedAllocation& memory_;
    WorkInFlight& work_;
    PollWatch polls_;
    uint64_t news_ = 0;
    Clock::time_point lastNews_;
    Clock::time_point lastWideLook_;
    Clock::time_point lastCall_;
    Clock::time_point lastCopyOut_;
    /// The coherent pages that the last step found to be polled.
    FlagPages::Places touched_;
    /// The ranges that the program has invalidated since the last news.
    FlagPages::Places askedOnce_;
    FlagPages::Places askedAgain_;
};

}  // namespace bda::capture
