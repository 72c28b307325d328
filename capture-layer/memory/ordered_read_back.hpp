// Reads back so that the program sees no flag before the data that it announces. Running work may set a flag
// anywhere that it can write. So once a read-back meets a change in such a place, it takes all that running
// work has written so far: it copies the pieces that may hold a flag until they are stable, reads back the
// others, and only then publishes the copies.
#pragma once

#include "capture-layer/memory/shadowed_allocations.hpp"
#include "capture-layer/memory/work_in_flight.hpp"

namespace bda::capture {

class OrderedReadBack {
public:
    /// A piece of a block that may hold a flag, as the device has changed it.
    struct Change {
        TrackedMemory* memory;
        Range piece;
        std::vector<uint8_t> bytes;
        size_t changedWords;
        bool isPolled;

        bool operator==(const Change&) const = default;
    };

    /// `polled` are the pages that the program is known to be polling.
    OrderedReadBack(ShadowedAllocations& memory, WorkInFlight& work, const Places& polled)
        : memory_(memory), work_(work), polled_(polled) {}

    [[nodiscard]] bool findsChange(const Places& places) const;
    /// `stale` is from ShadowedAllocations::takeStale().
    void readBack(Places stale);
    /// `announce` gets each change of a polled page before the program can see it.
    void readBackRunning(Places stale, const std::function<void(const Change&)>& announce = {});

private:
    template <class Visit>
    void forEachMapped(const Places& places, Visit visit) const;
    void merge(const Places& places) const;
    /// Copies what may be a flag to `changes_`, and adds the other changes to `bulk_`. True if that is news.
    bool examine(const Places& places);
    void publishChanges();

    ShadowedAllocations& memory_;
    WorkInFlight& work_;
    const Places& polled_;
    std::vector<Change> changes_;
    Places bulk_;
};

}  // namespace bda::capture
