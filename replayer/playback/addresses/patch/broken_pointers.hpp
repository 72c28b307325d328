// Where the device has stored a patched pointer and the host then changes one word of it, the trace has only
// that word as the host's. The other must go back to what the capture saw.
#pragma once

#include "common/base/interval_map.hpp"
#include "replayer/playback/memory/run_writer.hpp"

namespace bda::replay {

class BrokenPointers {
public:
    void bufferPlaced(const ResourceFacts& buffer, ReplayAddress address);
    /// Before each memory record is written.
    void take(MemoryRecord record, RunWriter& writer);

private:
    /// For the word at `kept`, whose pointer would start at `start`.
    void mend(uint64_t start, uint64_t kept, RunWriter& writer) const;

    /// By the addresses that buffers have had on replay. A pointer may outlive its buffer.
    IntervalMap<uint64_t> shifts_;
    /// The device's words at the ends of the next record's changes, by offset.
    std::map<uint64_t, uint32_t> beside_;
};

}  // namespace bda::replay
