// Flushes and reads back in the background, for programs that talk to running work through mapped memory alone:
// the host spins on a word that the device will write, or a shader spins on one that the host will write. With
// shadow memory they would otherwise hang. It acts only after a while without a synchronising call.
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
    /// Reads back the writes of work whose progress the program has observed.
    void readBackDue(WriteSet due);

    void noteFlush();
    void forget(Range addresses) { polls_.confirmed().remove(addresses); }

private:
    using Clock = std::chrono::steady_clock;

    void noteProgress(Clock::time_point now);
    void servePolls(Clock::time_point now);
    /// If any watched page has changed, reads back all that running work has written so far, and records the
    /// first changed word of each polled page, for replay to wait on.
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
    /// The ranges that the program has invalidated since it last observed progress.
    FlagPages::Places invalidatedOnce_;
    FlagPages::Places invalidatedAgain_;
};

}  // namespace bda::capture
