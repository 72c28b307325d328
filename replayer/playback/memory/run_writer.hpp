// Writes the runs of a memory record to mapped memory, after the address strategy has patched them.
#pragma once

#include "replayer/playback/memory/replay_memory.hpp"

namespace bda::replay {

class RunWriter {
public:
    RunWriter(ReplayMemory& memory, Origin origin) : memory_(memory), origin_(origin) {}
    RunWriter(const RunWriter&) = delete;
    RunWriter& operator=(const RunWriter&) = delete;
    virtual ~RunWriter() = default;

    [[nodiscard]] ReplayMemory& memory() const { return memory_; }

    void put(uint64_t offset, Bytes bytes) {
        checkWithin(memory_.facts(), {offset, offset + bytes.size()});
        origin_ == Origin::Host ? memory_.write(offset, bytes) : putOthers(offset, bytes);
    }

    void putAll(MemoryRecord record) {
        const MutableBytes direct = origin_ == Origin::Host ? memory_.directBytes() : MutableBytes();
        while (const std::optional<MemoryRecord::Run> run = record.next()) {
            if (run->range().end <= direct.size()) {
                if (run->bytes.size() >= longRun) memory_.commit(run->range());
                copyBytes(direct.data() + run->offset, run->bytes);
            } else {
                put(run->offset, run->bytes);
            }
        }
    }

private:
    static constexpr size_t longRun = 64 << 10;

    /// Takes runs that are not of host origin. By default they are dropped: replay's device writes its own.
    virtual void putOthers(uint64_t /*offset*/, Bytes) {}

    ReplayMemory& memory_;
    Origin origin_;
};

}  // namespace bda::replay
