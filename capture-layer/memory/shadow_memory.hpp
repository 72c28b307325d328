// Keeps the host's and the device's writes to one allocation apart, with three copies. The program writes only
// its own mapping, and the device only the real VkDeviceMemory. The reference copy is what both held when last
// synchronised, so a byte that differs from it in the program's mapping is a host write, and one that differs
// in device memory is a device write. Ranges are offsets.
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
    /// Call vkFlushMappedMemoryRanges and vkInvalidateMappedMemoryRanges. Both are null for coherent memory.
    std::function<void(const RangeSet&)> flush;
    std::function<void(const RangeSet&)> invalidate;
};

/// Where the device writes. It decides which unchanged bytes are recorded with a change, and so written on
/// replay.
struct DeviceWrites {
    /// The device may have written here, and may write other values on replay, so a change records its whole
    /// word.
    const RangeSet& past;
    /// 64-bit query results, of which a change records all 8 bytes. They are removed once the host overwrites
    /// them.
    RangeSet& wideResults;

    // The rest is about work that may be running, or whose writes have not been read back.
    /// All that it may write.
    RangeSet inFlight;
    /// Words of which it may write some bytes while the host writes others.
    RangeSet sharedWords;
    /// What its shaders may write.
    RangeSet ofShaders;
    /// Where optimal-tiling images lie, whose bytes none of the other sets has.
    RangeSet images;
};

/// Receives the memory records of a flush, and owns the buffers in which they are built.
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
        /// Scratch space for flushHostOnly(). It never shrinks.
        std::vector<Range> manyRuns;
    };
    /// A flush on one thread uses only the first.
    std::array<ThreadBuffer, 8> threadBuffers;
    MemoryRecordBuilder context;
    ByteWriter records;
    std::vector<uint8_t> imported;
};

class ShadowMemory {
public:
    static constexpr uint64_t blockSize = 4096;

    /// All three copies start as zeroes, except the program's mapping of an import. That is the program's own
    /// memory, which it may unmap at any time. For `mayDrop` see dropped_blocks.cpp.
    ShadowMemory(ObjectId id, uint64_t size, ShadowPages pages, bool imported, bool mayDrop);

    [[nodiscard]] const ShadowPages& pages() const { return pages_; }
    /// It must have no dropped block there.
    [[nodiscard]] Bytes referenceCopy(Range range) const {
        return {pages_.referenceCopy + range.begin, range.size()};
    }

    /// Whether flush() would find a change in the range. Not for imported memory.
    [[nodiscard]] bool hasHostChanges(Range range) const;
    /// Writes what the host has changed to the real memory, and records it. Returns the blocks that had
    /// changed.
    RangeSet flush(const RangeSet& ranges, const RealMapping& real, const DeviceWrites& byDevice,
                   RecordSink& sink);
    /// As flush(), but writes and records every byte of the ranges, changed or not.
    void flushUnconditionally(const RangeSet& ranges, const RealMapping& real, RecordSink& sink);
    /// Copies the bytes that the device has changed to the program's mapping. False if there are none.
    bool readBack(const RangeSet& ranges, const RealMapping& real);
    /// Calls `visit` with a copy of each piece of a block in which the device has changed something, until it
    /// returns false.
    using VisitChange = std::function<bool(Range piece, Bytes device)>;
    void forEachChange(const RangeSet& ranges, const RealMapping& real, const VisitChange& visit);
    /// Reads back such a copy.
    void merge(Range piece, const uint8_t* device);
    /// A faster readBack() for whole pages of cached memory that neither side can be writing. `publish` copies
    /// a part of them to the program's mapping.
    void replace(Range pages, const RealMapping& real, const std::function<void(Range)>& publish);

    [[nodiscard]] bool hasDropped() const { return !dropped_.empty(); }
    [[nodiscard]] bool hasDropped(Range range) const { return dropped_.overlaps(range); }
    /// Gives the dropped blocks in `ranges` their reference copy again. Call it before the device can write
    /// them.
    void restore(const RangeSet& ranges, const RealMapping& real);

    /// Null if the block was never written.
    [[nodiscard]] const uint8_t* filledBlock(uint64_t number) const {
        return (flags_[number] & Filled) != 0 ? pages_.referenceCopy + number * blockSize : nullptr;
    }
    [[nodiscard]] RangeSet changedByDevice(Range range) const { return blocksWith(DeviceChanged, range); }
    /// The parts of the range that may hold something other than zeroes.
    [[nodiscard]] RangeSet filled(Range range) const { return blocksWith(Filled, range).within(range); }
    /// The blocks of `ranges` in which a read-back has found changes since this last returned them.
    RangeSet takeChangedByDevice(const RangeSet& ranges);

private:
    enum BlockFlag : uint8_t {
        Filled = 1,         // the reference copy may hold something other than zeroes
        DeviceChanged = 2,  // and some of that came from the device
        NewlyChanged = 4,   // since takeChangedByDevice()
    };
    /// The destinations of one thread's flush.
    struct Route {
        const RealMapping& real;
        RecordSink::ThreadBuffer& threadBuffer;
        /// Collects the device's words next to a change; see addContext(). Null unless the device has written
        /// nearby.
        MemoryRecordBuilder* context = nullptr;
        MemoryObserver* observer = nullptr;
    };
    /// This many bytes are compared before any is written, so that one madvise() can commit the new pages.
    static constexpr uint64_t stride = 64 * blockSize;

    [[nodiscard]] RangeSet blocksWith(BlockFlag flag, Range range) const;
    [[nodiscard]] const uint8_t* referenceCopyOf(Range block) const;
    /// `bytes` are those of `range`.
    [[nodiscard]] RangeSet differing(Range range, const uint8_t* bytes) const;
    void prepare(const RangeSet& blocks, std::initializer_list<uint8_t*> mappings) const;

    [[nodiscard]] RangeSet skipUnchangedBlocks(const RangeSet& ranges) const;
    [[nodiscard]] const uint8_t* readProgramBytes(Range range, const uint8_t* device, RecordSink& sink) const;
    [[nodiscard]] static bool deviceIgnores(Range range, const DeviceWrites& byDevice);
    [[nodiscard]] bool isHostOnly(Range range, const DeviceWrites& byDevice) const;
    [[nodiscard]] Route routeFor(Range range, const RealMapping& real, RecordSink& sink) const;
    /// Flushes at most a stride, whose bytes are at `program`. Returns the blocks that had changed.
    RangeSet flushPart(Range part, const uint8_t* program, const DeviceWrites& byDevice, const Route& route);
    void flushWhole(Range blocks, Bytes now, const Route& route) const;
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
    /// False if `visit` has stopped it.
    bool visitChanges(Range range, const RealMapping& real,
                      const VisitChange& visit) const;  // NOLINT(*-nodiscard)
    bool readBackStride(Range range, const RealMapping& real);

    void drop(Range block, const uint8_t* bytes);
    [[nodiscard]] bool matchesHash(Range block, const uint8_t* bytes) const;
    void restoreNeighbours(Range range, const RealMapping& real);
    /// Both flush some of `ranges`, take those out, and add the blocks that had changed to `changed`.
    void flushDropped(RangeSet& ranges, const RealMapping& real, RecordSink& sink, RangeSet& changed);
    void flushAndDropNew(RangeSet& ranges, const RealMapping& real, const DeviceWrites& byDevice,
                         RecordSink& sink, RangeSet& changed);

    ObjectId id_;
    uint64_t size_;
    ShadowPages pages_;
    bool imported_;
    bool mayDrop_;
    /// The last parallel flush found few changes. If not, only two per-thread buffers are used, as each grows
    /// large.
    bool fewChanges_ = false;
    std::vector<uint8_t> flags_;
    /// One bit for each word that was read back from the device, and whose value is not in the trace yet.
    LazyZeroes unrecordedWords_;
    /// The blocks that have only a hash in place of their reference copy, and those hashes.
    RangeSet dropped_;
    LazyZeroes hashes_;
};

}  // namespace bda::capture
