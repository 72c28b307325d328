// One device in the pointer analysis: its memory, and how host writes and transfers move candidates through it.
#pragma once

#include "replayer/analysis/pointers/budget.hpp"
#include "replayer/analysis/pointers/live_buffers.hpp"
#include "replayer/analysis/pointers/modelled_memory.hpp"
#include "replayer/analysis/pointers/pointer_scan.hpp"

namespace bda::replay {

/// The call that something came from.
struct CallRef {
    uint64_t number;
    const char* name;
    bool alone = true;  // false for one of several regions
};

/// Push constants, an inline uniform block, or the data of a buffer update.
struct SmallBlock {
    std::vector<uint8_t> bytes;
    std::vector<Location> locations;

    /// Returns `range` for the caller to fill, and forgets the candidates that overlap it.
    MutableBytes replace(Range range, CallRef call);
};

class DeviceModel {
public:
    DeviceModel(const TraceIndex& trace, const DeviceFacts& device, Listing listing, Budget& allowed)
        : traceIndex(trace),
          facts(device),
          budget(allowed),
          heap(trace),
          candidates(listing),
          everUsed_(addressesEverUsed(device)) {
        candidates.hasLowAddresses = std::ranges::any_of(
            device.addressed, [](const ResourceFacts* buffer) { return raw(buffer->address) <= UINT32_MAX; });
    }

    void write(MemoryRecord record, uint64_t recordNumber, uint64_t call);
    /// `payload` is asked for its index only if it holds a candidate. `bytes` start `skipped` bytes into it.
    void write(SmallBlock& block, uint64_t offset, Bytes bytes, CallRef call,
               const std::function<uint32_t()>& payload, uint64_t skipped = 0);

    void copy(const ResourceFacts& source, const ResourceFacts& target, const VkBufferCopy& region,
              CallRef call);
    void update(const ResourceFacts& target, uint64_t offset, const SmallBlock& block, CallRef call);
    void fill(const ResourceFacts& target, Range range, uint32_t word, CallRef call);
    /// Notes a device write of data that came through an image or a stage's output, and so may be anything.
    void writeUntraced(const ResourceFacts& buffer, Range range, Written when);
    void fetchVertices(const ResourceFacts& buffer);
    void viewTexels(const ResourceFacts& buffer, Range range);
    /// Marks all candidates in a part of a buffer.
    void mark(const ResourceFacts& buffer, Range range, unsigned marks);

    /// The 8 bytes at an address, as the host and transfers left them; 0 if it is in no buffer.
    uint64_t read(uint64_t address);
    [[nodiscard]] bool isAddress(uint64_t value) const { return everUsed_.find(value) != RangeTable::none; }

    const TraceIndex& traceIndex;
    const DeviceFacts& facts;
    Budget& budget;
    ModelledHeap heap;
    Candidates candidates;
    LiveBuffers live;
    /// Triggered when a buffer at the watched captured addresses begins or ends its life.
    Watches addressWatches;
    /// The number of the submit call whose work is being analysed.
    uint64_t submit = 0;
    /// Rises whenever memory changes in a way that shaders could notice.
    uint64_t version = 0;
    /// Counts the shaders' reads of memory, each of which may meet a whole table of pointers.
    uint64_t tableReads = 0;

private:
    /// Calls Candidates::noteReadBack() for the candidates at these offsets, which the device may have written.
    void noteReadBacks(const ModelledMemory& memory, const std::vector<uint64_t>& offsets);
    /// Replaces bytes of a buffer, with the locations and stores among them, whose offsets count from
    /// `range.begin`.
    void replace(const ResourceFacts& target, Range range, Bytes bytes, std::span<const Location> locations,
                 std::span<const StoredWords> stores, CallRef call);
    /// Where a transfer's edge cuts a candidate, the half outside stays, patched or not.
    void noteLeftover(const ResourceFacts& target, const ModelledMemory& memory, uint64_t edge, Edge which,
                      uint64_t shift, CallRef call);
    /// Finds pointers that a transfer has put together, among those that start within `starts`.
    void findJoined(const ResourceFacts& target, Range starts, CallRef call);
    void findJoinedAtEdges(const ResourceFacts& target, Range written, CallRef call);

    RangeTable everUsed_;
    std::vector<Range> runs_;
    std::unordered_map<ObjectId, uint64_t> fetchedAt_;  // the version, by buffer
};

}  // namespace bda::replay
