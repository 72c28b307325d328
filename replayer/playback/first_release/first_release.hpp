// Support for traces of the first release, and the only interface to this folder. Such traces have memory
// records that either the host or the device may have written, and checks that hash all bytes of a resource.
#pragma once

#include <memory>

#include "replayer/playback/clock.hpp"
#include "replayer/playback/memory/run_writer.hpp"

namespace bda::replay {

class FirstRelease {
public:
    /// Bytes of a checked resource: those that are known to be of some kind, and those that may be.
    struct Finding {
        RangeSet certain;
        RangeSet possible;
    };

    /// One object serves all devices of a play.
    static std::unique_ptr<FirstRelease> create(const TraceIndex& traceIndex, Clock& clock);
    virtual ~FirstRelease() = default;

    virtual void allocated(Device& device, ReplayMemory& memory) = 0;
    virtual void freed(ObjectId memory) = 0;
    /// When the device ends, or starts another pass of a loop.
    virtual void forget(const Device& device) = 0;
    virtual void beforeSubmit(Device& device) = 0;
    /// Before anything that lets the device run.
    virtual void beforeWork(const Device& device) = 0;
    /// Null if the record can be written like any other.
    virtual std::unique_ptr<RunWriter> writerFor(const MemoryRecordHead& head) = 0;
    virtual void warnOfGuesses() const = 0;

    /// What a check without pieces has hashed, but need not come out the same again.
    virtual Finding incomparable(const fb::Check& check) = 0;
    /// What the device wrote to a strictly checked buffer in the capture, and has not written now.
    [[nodiscard]] virtual Finding unwritten(const fb::Check& check, const RangeSet& excused) const = 0;
};

}  // namespace bda::replay
