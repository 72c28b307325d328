// The address space from which the shadow memory take their pages. It grows in chunks of whole regions that
// double, so that mappings and descriptors do not grow with the number of allocations. A page is named by its
// address in the view.
#pragma once

#include <deque>

#include "capture-layer/process/kept_file_descriptor.hpp"
#include "common/base/bitmap.hpp"
#include "format/schema/ids.hpp"

namespace bda::capture {

struct ShadowPages {
    /// The program's. It is shared memory, as a driver's mapping is.
    uint8_t* programMapping = nullptr;
    /// The same pages, for the layer: nothing notes or holds an access here.
    uint8_t* layerMapping = nullptr;
    uint8_t* referenceCopy = nullptr;
    uint64_t size = 0;

    [[nodiscard]] Range addresses() const { return Range{0, size}.shifted(raw(programMapping)); }
};

class ShadowPageAllocator {
public:
    /// Zeroes, which cost memory only once they are touched. Throws std::bad_alloc.
    ShadowPages allocate(uint64_t size, uint64_t alignment);
    void free(const ShadowPages& pages);

    /// All chunks.
    [[nodiscard]] const RangeSet& addresses() const { return addresses_; }
    /// Those of the pages that anything has ever touched. Reading one of the others would commit it.
    [[nodiscard]] RangeSet touched(const RangeSet& pages);
    void commit(Range pages);
    /// Through the file where it can, which spares new pages their faults. Any thread may call it.
    void overwrite(Range pages, const uint8_t* bytes) const;
    /// Makes the pages absent from the view. They keep their contents.
    static void makeAbsent(Range pages);
    /// The same, and they also lose what userfaultfd knew of them.
    void mapAfresh(Range pages);

private:
    struct Chunk {
        explicit Chunk(uint64_t size);
        Chunk(uint64_t size, FileDescriptor memory);
        void mapForProgram(Range pages) const;
        void addTouched(Range pages, RangeSet& found);
        void clearReused(Range pages);

        Mapping layerMapping;
        Mapping reserved;  // holds the view and the reference copy
        Range addresses;
        uint8_t* referenceCopy;
        KeptFileDescriptor file;
        RangeSet unused;
        Bitmap knownTouched;
        /// Unused pages that are yet to be cleared, with their reference copies.
        Bitmap needsClearing;
    };

    template <class Visit>
    void forEachChunk(Range pages, Visit visit);

    std::deque<Chunk> chunks_;
    RangeSet addresses_;
};

}  // namespace bda::capture
