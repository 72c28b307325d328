#include "capture-layer/heap.hpp"

#include <sys/mman.h>

#include <memory_resource>

#include "capture-layer/shield.hpp"
#include "common/huge_pages.hpp"

namespace bda::capture {
namespace {

constexpr size_t largestPooled = 4 << 20;
constexpr size_t largestShelved = 512;
constexpr size_t shelfStep = 16;

void* mapPages(size_t size) {
    void* pages = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED) throw std::bad_alloc();
    if (size >= largestPooled) expectFilled({static_cast<uint8_t*>(pages), size}, {0, size});
    return pages;
}

/// For the pools, which ask for alignments of up to their largest block and need those of operator new alone.
class KernelPages : public std::pmr::memory_resource {
    void* do_allocate(size_t size, size_t) override { return mapPages(size); }
    void do_deallocate(void* pages, size_t size, size_t) override { munmap(pages, size); }
    [[nodiscard]] bool do_is_equal(const memory_resource& other) const noexcept override {
        return this == &other;
    }
};

struct Shelf {
    size_t count = 0;
    std::array<void*, 15> blocks{};
};

struct Heap {
    KernelPages pages;
    /// Keeps the mappings few: a process may have only so many.
    std::pmr::monotonic_buffer_resource slabs{largestPooled, &pages};
    std::pmr::unsynchronized_pool_resource pools{{.largest_required_pool_block = largestPooled}, &slabs};
    /// By size, the last few small blocks that were freed. Most live for one call, and the pools have to
    /// search.
    std::array<Shelf, largestShelved / shelfStep + 1> shelves;

    void* take(size_t size) {
        Shelf* shelf = size <= largestShelved ? &shelves[size / shelfStep] : nullptr;
        return shelf != nullptr && shelf->count != 0 ? shelf->blocks[--shelf->count] : pools.allocate(size);
    }
    void give(void* block, size_t size) {
        Shelf* shelf = size <= largestShelved ? &shelves[size / shelfStep] : nullptr;
        if (shelf == nullptr || shelf->count == shelf->blocks.size()) return pools.deallocate(block, size);
        shelf->blocks[shelf->count++] = block;
    }
};

struct alignas(std::max_align_t) BlockHead {
    size_t size;
    Heap* heap;  // null for a mapping of its own
};

constinit ShieldedMutex heapMutex;
constinit Heap* heap = nullptr;

}  // namespace

void* takeFromHeap(size_t size) {
    if (size > PTRDIFF_MAX) throw std::bad_alloc();
    size = alignUp(size + sizeof(BlockHead), shelfStep);
    const std::scoped_lock lock(heapMutex);
    if (size > largestPooled) return new (mapPages(size)) BlockHead{size, nullptr} + 1;
    if (heap == nullptr) heap = new (mapPages(sizeof(Heap))) Heap;
    return new (heap->take(size)) BlockHead{size, heap} + 1;
}

void giveToHeap(void* block) {
    if (block == nullptr) return;
    BlockHead* head = static_cast<BlockHead*>(block) - 1;
    const std::scoped_lock lock(heapMutex);
    if (head->heap == nullptr) return void(munmap(head, head->size));
    if (head->heap == heap) heap->give(head, head->size);
}

void mendHeapInChild() {
    if (heapMutex.freeInChild()) heap = nullptr;
}

}  // namespace bda::capture
