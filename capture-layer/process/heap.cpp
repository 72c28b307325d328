#include "capture-layer/process/heap.hpp"

#include <sys/mman.h>

#include <bit>
#include <cstdint>
#include <memory_resource>

#include "capture-layer/process/signal_guard.hpp"

namespace bda::capture {
namespace {

constexpr size_t largestKept = 4 << 20;

void* mapPages(size_t size) {
    void* pages = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED) throw std::bad_alloc();
    return pages;
}

class KernelPages : public std::pmr::memory_resource {
    void* do_allocate(size_t size, size_t) override { return mapPages(size); }
    void do_deallocate(void* pages, size_t size, size_t) override { munmap(pages, size); }
    [[nodiscard]] bool do_is_equal(const memory_resource& other) const noexcept override {
        return this == &other;
    }
};

struct SizeClass {
    size_t number;
    size_t size;
};

/// Multiples of 16 up to 128, and from there four for each doubling.
constexpr SizeClass classOf(size_t size) {
    const auto shift = static_cast<size_t>(std::bit_width((size - 1) | 64)) - 3;
    const size_t steps = ((size - 1) >> shift) + 1;
    return {(shift - 4) * 4 + steps, steps << shift};
}

/// A free list for each size class. Blocks are never split or merged.
class Heap {
public:
    void* take(SizeClass kind) {
        Freed*& last = freed_[kind.number];
        return last != nullptr ? std::exchange(last, last->before) : slabs_.allocate(kind.size);
    }
    void give(void* block, SizeClass kind) { freed_[kind.number] = new (block) Freed{freed_[kind.number]}; }

private:
    struct Freed {
        Freed* before;
    };

    KernelPages pages_;
    /// Keeps the mappings few: a process may have only so many.
    std::pmr::monotonic_buffer_resource slabs_{largestKept, &pages_};
    std::array<Freed*, classOf(largestKept).number + 1> freed_{};
};

struct alignas(std::max_align_t) BlockHead {
    size_t size;
    Heap* heap;  // null for a mapping of its own
};

constinit GuardedMutex heapMutex;
constinit Heap* heap = nullptr;

}  // namespace

void* takeFromHeap(size_t size) {
    if (size > PTRDIFF_MAX) throw std::bad_alloc();
    size += sizeof(BlockHead);
    const std::scoped_lock lock(heapMutex);
    if (size > largestKept) return new (mapPages(size)) BlockHead{size, nullptr} + 1;
    if (heap == nullptr) heap = new (mapPages(sizeof(Heap))) Heap;
    return new (heap->take(classOf(size))) BlockHead{size, heap} + 1;
}

void giveToHeap(void* block) {
    if (block == nullptr) return;
    BlockHead* head = static_cast<BlockHead*>(block) - 1;
    const std::scoped_lock lock(heapMutex);
    if (head->heap == nullptr) return void(munmap(head, head->size));
    if (head->heap == heap) heap->give(head, classOf(head->size));
}

void resetHeapInChild() {
    if (heapMutex.freeInChild()) heap = nullptr;
}

}  // namespace bda::capture
