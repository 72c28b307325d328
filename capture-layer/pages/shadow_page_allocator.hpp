// Allocates the pages of shadow memory. It grows in chunks that double in size, so that the number of mappings
// and file descriptors does not grow with that of allocations. A page is identified by its address in the
// program's mapping. A region is the address range that one page table covers.
#pragma once

#include <deque>

#include "capture-layer/process/kept_file_descriptor.hpp"
#include "common/base/bitmap.hpp"
#include "format/schema/ids.hpp"

namespace bda::capture {

struct ShadowPages {
    /// What vkMapMemory returns. It is shared memory, as a driver's mapping is.
    uint8_t* programMapping = nullptr;
    /// A second mapping of the same pages, where the layer's accesses are neither tracked nor trapped.
    uint8_t* layerMapping = nullptr;
    uint8_t* referenceCopy = nullptr;
    uint64_t size = 0;

    [[nodiscard]] Range addresses() const { return Range{0, size}.shifted(raw(programMapping)); }
};

class ShadowPageAllocator {
public:
    /// Returns zeroed pages, which cost memory only once they are touched. Throws std::bad_alloc.
    ShadowPages allocate(uint64_t size, uint64_t alignment);
    void free(const ShadowPages& pages);

    /// Of the program's mappings of all chunks.
    [[nodiscard]] const RangeSet& addresses() const { return addresses_; }
    /// The pages among `pages` that have ever been accessed. Reading one of the others would commit it.
    [[nodiscard]] RangeSet touched(const RangeSet& pages);
    /// Writes with pwrite() where it can, which avoids a fault for each new page. Any thread may call it.
    void overwrite(Range pages, const uint8_t* bytes) const;
    /// Drops the pages from the page table of the program's mapping. They keep their contents.
    static void makeAbsent(Range pages);

private:
    struct Chunk {
        explicit Chunk(uint64_t size);
        Chunk(uint64_t size, FileDescriptor memory);
        void addTouched(Range pages, RangeSet& found);
        void clearReused(Range pages);

        Mapping layerMapping;
        Mapping reserved;  // holds the program's mapping and the reference copy
        Range addresses;   // of the program's mapping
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
