// Flushes and reads back in the background, for programs that talk to running work through mapped memory alone:
// the host spins on a word that the device will write, or a shader spins on one that the host will write. With
// shadow memory they would otherwise hang. It acts only after a while without a synchronising call.
#pragma once

#include <chrono>

#include "capture-layer/memory/ordered_read_back.hpp"
#include "capture-layer/memory/poll_watch.hpp"

namespace bda::capture {

class PollingSupport {
public:
    PollingSupport(ShadowedAllocations& memory, WorkInFlight& work) : memory_(memory), work_(work) {}

    /// Returns how long to wait before the next step.
    std::chrono::microseconds step();
    /// The program invalidates a range, which is how it polls memory that is not coherent.
    void noteInvalidate(TrackedMemory& memory, Range range);
    /// Reads back what ShadowedAllocations::takeStale() has given, with care for the pages that are being
    /// polled.
    void readBack(Places stale);

    void noteFlush();
    void forget(Range addresses) { polls_.confirmed().remove(addresses); }

private:
    using Clock = std::chrono::steady_clock;

    void noteProgress(Clock::time_point now);
    [[nodiscard]] Places polledPages() const;
    void servePolls(Clock::time_point now);
    /// If any watched page has changed, reads back all that running work has written so far, and records the
    /// first changed word of each polled page, for replay to wait on.
    bool publishIfChanged(const Places& watched);

    ShadowedAllocations& memory_;
    WorkInFlight& work_;
    PollWatch polls_;
    uint64_t progressCount_ = 0;
    Clock::time_point lastProgress_;
    Clock::time_point lastWideScan_;
    Clock::time_point lastCall_;
    Clock::time_point lastFlush_;
    /// The coherent pages that the last step found to be polled.
    Places touched_;
    /// The ranges that the program has invalidated since it last observed progress.
    Places invalidatedOnce_;
    Places invalidatedAgain_;
};

}  // namespace bda::capture
