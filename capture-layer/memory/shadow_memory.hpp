// Keeps the host's and the device's writes to one allocation apart. The program writes only the view, and the
// device only the real memory; the reference copy is what both held at the last merge. So a byte where the view
// differs from the reference copy is the host's, and one where the real memory does is the device's. Ranges are
// offsets.
#pragma once

#include <functional>
#include <memory>

#include "capture-layer/memory/unchecked_bytes.hpp"
#include "capture-layer/pages/shadow_page_allocator.hpp"
#include "common/base/lazy_zeroes.hpp"
#include "format/container/memory_record_builder.hpp"

namespace bda::capture {

/// The driver's mapping of all of an allocation.
struct RealMapping {
    uint8_t* bytes = nullptr;
    bool cached = true;
    /// Both are empty for coherent memory.
    std::function<void(const RangeSet&)> flush;
    std::function<void(const RangeSet&)> invalidate;
};

/// Which bytes beside a change may be recorded with it. They are written on replay too.
struct DeviceWrites {
    /// The device may have written here, and may leave other bytes on replay: a change replaces its whole word.
    const RangeSet& past;
    /// The same for 64-bit query results, which are taken out once the host has replaced them.
    RangeSet& wideResults;

    // Of work that may be running, or has not been fetched:
    /// all that it may write,
    RangeSet inFlight;
    /// the words of which it may write some bytes while the host writes others,
    RangeSet sharedWords;
    /// and what its shaders may write.
    RangeSet ofShaders;
};

/// Where records go, with reusable storage.
struct RecordSink {
    /// As Recorder::write().
    using Emit = std::function<void(Bytes records, std::span<const Bytes> rest)>;

    Emit emit;
    uint64_t submits = 0;
    MemoryObserver* observer = nullptr;

    /// What one thread collects.
    struct ThreadBuffer {
        MemoryRecordBuilder changes;
        std::vector<Range> runs;
        /// Room, which never shrinks.
        std::vector<Range> manyRuns;
    };
    /// The first is the calling thread's, unless a range is shared out.
    std::array<ThreadBuffer, 8> threadBuffers;
    MemoryRecordBuilder context;
    ByteWriter records;
    std::vector<uint8_t> imported;
};

class ShadowMemory {
public:
    static constexpr uint64_t blockSize = 4096;

    /// All three parts hold zeroes, except for the view of an import. That is the program's own memory, which
    /// may be gone at any time.
    ShadowMemory(ObjectId id, uint64_t size, ShadowPages pages, bool imported);

    [[nodiscard]] const ShadowPages& pages() const { return pages_; }
    [[nodiscard]] Bytes referenceCopy(Range range) const {
        return {pages_.referenceCopy + range.begin, range.size()};
    }

    /// Whether copyOut() would find anything there. Not for an import.
    [[nodiscard]] bool hasHostChanges(Range range) const;
    /// Writes what the host has changed to the real memory, and records it. Returns the blocks that had
    /// changed.
    RangeSet flush(const RangeSet& ranges, const RealMapping& real, const DeviceWrites& byDevice,
                   RecordSink& sink);
    /// The same for all of these bytes, changed or not.
    void flushUnconditionally(const RangeSet& ranges, const RealMapping& real, RecordSink& sink);
    /// Brings what the device has changed into the view.
    void readBack(const RangeSet& ranges, const RealMapping& real);
    /// The same from a copy of the real bytes at `offset`, which is that of a block.
    void readBack(uint64_t offset, Bytes device);
    /// The same, faster, for whole pages of cached memory that neither side can be writing. `show` copies a
    /// part of them to the view.
    void replace(Range pages, const RealMapping& real, const std::function<void(Range)>& publish);

    /// What of the range may not be zeroes.
    [[nodiscard]] RangeSet filled(Range range) const { return blocksWith(Filled, range).within(range); }
    /// The blocks among these in which the device has changed something since they were last returned.
    RangeSet takeChangedByDevice(const RangeSet& ranges);

private:
    enum BlockFlag : uint8_t {
        Filled = 1,         // the reference copy may hold something other than zeroes
        DeviceChanged = 2,  // and some of that came from the device
        NewlyChanged = 4,   // lately
    };
    /// Where one thread sends changes.
    struct Route {
        const RealMapping& real;
        RecordSink::ThreadBuffer& threadBuffer;
        /// Null unless the device has written nearby.
        MemoryRecordBuilder* context = nullptr;
        MemoryObserver* observer = nullptr;
    };
    /// So many blocks are compared before any is written, so that fresh pages can be had in one call.
    static constexpr uint64_t stride = 64 * blockSize;

    [[nodiscard]] RangeSet blocksWith(BlockFlag flag, Range range) const;
    [[nodiscard]] const uint8_t* referenceCopyOf(Range block) const;
    /// `bytes` are those of `range`.
    [[nodiscard]] RangeSet differing(Range range, const uint8_t* bytes) const;
    void prepare(const RangeSet& blocks, std::initializer_list<uint8_t*> mappings) const;

    [[nodiscard]] RangeSet dropUnchangedBlocks(const RangeSet& ranges) const;
    [[nodiscard]] const uint8_t* readProgramBytes(Range range, RecordSink& sink) const;
    [[nodiscard]] bool isHostOnly(Range range, const DeviceWrites& byDevice) const;
    [[nodiscard]] Route routeFor(Range range, const RealMapping& real, RecordSink& sink) const;
    /// For at most a stride, whose bytes are at `view`. Returns the blocks that had changed.
    RangeSet flushPart(Range part, const uint8_t* program, const DeviceWrites& byDevice, const Route& route);
    [[nodiscard]] Range flushHostOnly(Range blocks, Bytes now, const Route& route) const;
    void findRuns(Range block, Bytes now, const DeviceWrites& byDevice, std::vector<Range>& runs) const;
    [[nodiscard]] bool mayFlushInParallel(Range range, const RealMapping& real, const DeviceWrites& byDevice,
                                          const RecordSink& sink) const;
    RangeSet flushInParallel(Range range, const RealMapping& real, const DeviceWrites& byDevice,
                             RecordSink& sink);
    void flushRuns(Range block, Bytes now, const Route& route);
    void writeToDevice(std::span<const Range> runs, const Route& route) const;
    [[nodiscard]] bool isNearDevice(Range range) const;
    void addContext(Range run, MemoryRecordBuilder& context);
    void emitIfLong(RecordSink& sink) const;
    void emit(RecordSink& sink, size_t threadBuffer = 0) const;

    void allocateWordBitmap();
    void merge(Range block, const uint8_t* device);
    void readBackStride(Range range, const RealMapping& real);

    ObjectId id_;
    uint64_t size_;
    ShadowPages pages_;
    bool imported_;
    /// Little had changed in what was last shared out. Otherwise only two per-thread buffers are used, since
    /// each grows large.
    bool fewChanges_ = false;
    std::vector<uint8_t> flags_;
    /// A bit for each word of which the reference copy has a value from the device that no record has given.
    LazyZeroes unrecordedWords_;
};

}  // namespace bda::capture
