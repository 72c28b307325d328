// Traces of the first release have memory records that either the host or the device may have written. For the
// allocations of one device that have such records, this waits for the device and watches what it changes.
#pragma once

#include "replayer/playback/clock.hpp"
#include "replayer/playback/memory/run_writer.hpp"
#include "replayer/playback/unknown_origin/attribution.hpp"

namespace bda::replay {

class UnknownOrigins {
    struct Watch;

public:
    /// Writes those bytes of a record that turn out to be the host's.
    class Writer : public RunWriter {
    public:
        Writer(Watch& watch, const MemoryRecordHead& head)
            : RunWriter(watch.memory, head.origin), watch_(watch), head_(head) {}

    private:
        void putOthers(uint64_t offset, Bytes bytes) override;

        Watch& watch_;
        MemoryRecordHead head_;
        std::vector<Range> fromHost_;
    };

    UnknownOrigins(Scheduler& scheduler, Clock& clock, AttributionCounts& counts)
        : scheduler_(scheduler), clock_(clock), counts_(counts) {}

    /// Passes over an allocation without such records.
    void add(ReplayMemory& memory);
    void remove(ObjectId memory) { watches_.erase(memory); }
    [[nodiscard]] bool watches(ObjectId memory) const { return watches_.contains(memory); }

    void rewind() {
        watches_.clear();
        submits_ = 0;
    }
    void beforeSubmit();
    /// Before anything that lets the device run.
    void beforeWork();
    /// For a record of an allocation that it watches.
    Writer writerFor(const MemoryRecordHead& head);
    /// The bytes of unknown origin that have been taken from the trace since the last submit.
    [[nodiscard]] RangeSet takenSinceSubmit(ObjectId memory) const;

private:
    struct Watch {
        Watch(ReplayMemory& watched, AttributionCounts& counts)
            : memory(watched), attribution(watched.facts().size, counts) {}

        ReplayMemory& memory;
        Attribution attribution;
        /// The device has not run since it was looked at.
        bool observed = true;
        RangeSet taken;
    };

    void drain();
    void observe(Watch& watch);

    Scheduler& scheduler_;
    Clock& clock_;
    AttributionCounts& counts_;
    /// Counted as in memory records.
    uint64_t submits_ = 0;
    std::map<ObjectId, Watch> watches_;
};

}  // namespace bda::replay
