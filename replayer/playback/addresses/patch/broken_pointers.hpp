// Repairs a patched pointer that the device stored and the host then half overwrote. The trace has only the
// host's word, so the other word must be set back to its captured value.
#pragma once

#include "common/base/interval_map.hpp"
#include "replayer/playback/memory/run_writer.hpp"

namespace bda::replay {

class BrokenPointers {
public:
    void bufferPlaced(const ResourceFacts& buffer, ReplayAddress address);
    /// Call before each memory record is written.
    void take(MemoryRecord record, RunWriter& writer);

private:
    /// Restores the word at `kept`, if it is half of a patched pointer that starts at `start`.
    void mend(uint64_t start, uint64_t kept, RunWriter& writer) const;

    /// The distance that each buffer moved, by replay address. Entries stay: a pointer may outlive its buffer.
    IntervalMap<uint64_t> shifts_;
    /// The device's words at the ends of the next record's changes, by offset.
    std::map<uint64_t, uint32_t> beside_;
};

}  // namespace bda::replay
