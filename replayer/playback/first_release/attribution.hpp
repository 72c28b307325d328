// Decides who wrote the bytes of a record of unknown origin, by watching what the device changes on replay.
// A word that the device has changed in the submits in question is the device's, and is left as replay
// computed it. Any other was the host's. No Vulkan calls are made here.
#pragma once

#include "common/base/file.hpp"
#include "format/container/records.hpp"

namespace bda::replay {

struct AttributionCounts {
    /// Bytes written from the trace, since the replay's device had not touched them.
    uint64_t taken = 0;
    /// Bytes left as the replay's device wrote them, although no record ever matched them.
    uint64_t differing = 0;
};

class Attribution {
public:
    Attribution(uint64_t size, AttributionCounts& counts)
        : counts_(counts),
          seen_(Mapping::zeroed(size + 4)),
          recorded_(Mapping::zeroed(size + 4)),
          changes_(Mapping::zeroed((size / 4 + 1) * sizeof(Changes))) {}

    /// The memory at `offset` holds `now`, after `submit`.
    void observe(uint64_t offset, Bytes now, uint64_t submit);
    void hostWrote(uint64_t offset, Bytes bytes) { copyBytes(seen_.data() + offset, bytes); }

    /// Takes one run of a record of unknown or device origin, and adds the ranges that are the host's.
    void attribute(const MemoryRecordHead& head, uint64_t offset, Bytes bytes, std::vector<Range>& fromHost);

private:
    /// The changes of one word that no record has shown yet.
    struct Changes {
        uint64_t values;  // a Bloom filter of what it held after each
        uint32_t submit;  // of the last
        uint16_t unaccounted;
        bool repeats;       // the last value may be an earlier one too
        uint8_t differing;  // how many of its bytes count as differing
    };

    [[nodiscard]] Changes& changesAt(uint64_t offset) const {
        return reinterpret_cast<Changes*>(changes_.data())[offset / 4];
    }

    AttributionCounts& counts_;
    Mapping seen_;
    Mapping recorded_;  // only of the words that count as differing: what the capture saw last
    Mapping changes_;
    uint64_t settled_ = 0;
};

}  // namespace bda::replay
