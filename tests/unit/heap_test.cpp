// Where the layer gets memory: its heap, and the pages of its shadow memory.
#include "capture-layer/process/heap.hpp"

#include <gmock/gmock.h>

#include <random>
#include <set>

#include "capture-layer/pages/shadow_page_allocator.hpp"

namespace bda::capture {
namespace {

TEST(Heap, LiveBlocksAreAlignedAndApart) {
    std::mt19937 random(1);
    std::array<MutableBytes, 64> live{};
    for (int round = 0; round < 3000; ++round) {
        const auto number = static_cast<uint8_t>(random() % live.size());
        MutableBytes& block = live[number];
        const size_t end = std::min<size_t>(block.size(), 64);
        for (const Bytes part : {block.first(end), block.last(end)})
            ASSERT_EQ(std::ranges::count(part, number), end);
        giveToHeap(block.data());
        // Around the edges of the classes, and now and then around the largest.
        const size_t edge = (4 + random() % 4) << (round % 100 == 0 ? 20 : 3 + random() % 9);
        const size_t size = edge - random() % 33;
        block = {static_cast<uint8_t*>(takeFromHeap(size)), size};
        ASSERT_EQ(raw(block.data()) % alignof(std::max_align_t), 0);
        std::memset(block.data(), number, size);
    }
    for (const MutableBytes block : live) giveToHeap(block.data());
}

TEST(Heap, UsesFreedBlocksAgain) {
    std::set<void*> everSeen;
    std::array<void*, 100> live{};
    for (int round = 0; round < 3; ++round) {
        for (size_t i = 0; i < live.size(); ++i) everSeen.insert(live[i] = takeFromHeap(i % 10 * 999));
        for (void* block : live) giveToHeap(block);
    }
    EXPECT_EQ(everSeen.size(), live.size());
}

TEST(ShadowPageAllocator, PagesThatAreUsedAgainAreZero) {
    const uint64_t page = pageSize();
    ShadowPageAllocator space;
    std::set<uint8_t*> everSeen;
    for (const uint64_t size : {page, page, 2 * page, page, 3 * page, 3 * page}) {
        const std::array both{space.allocate(size, page), space.allocate(size, page)};
        for (const ShadowPages& pages : both) {
            for (uint8_t* bytes : {pages.programMapping, pages.referenceCopy}) {
                ASSERT_EQ(std::count(bytes, bytes + size, 0), size);
                std::memset(bytes, 1, size);
            }
            EXPECT_EQ(space.touched(RangeSet(pages.addresses())).valueCount(), size);
        }
        everSeen.insert(both[0].programMapping);
        for (const ShadowPages& pages : both) space.free(pages);
    }
    EXPECT_EQ(everSeen.size(), 1);
}

}  // namespace
}  // namespace bda::capture
