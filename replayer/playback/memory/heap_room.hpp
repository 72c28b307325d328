// Counts what is planned for each heap of the replay device. A trace may have gigabytes in a kind of memory of
// which this device has little, such as local memory that the host can see.
#pragma once

#include "replayer/playback/memory/placement.hpp"

namespace bda::replay {

class HeapRoom {
public:
    /// `captured` is null unless this is the captured GPU. Even then a heap's size may differ, by a firmware
    /// setting such as resizable BAR.
    HeapRoom(const VkPhysicalDeviceMemoryProperties& memory, const fb::Device* captured) : memory_(memory) {
        for (uint32_t heap = 0; heap < memory.memoryHeapCount; ++heap) {
            const uint64_t size = memory.memoryHeaps[heap].size;
            const bool sufficed = captured != nullptr && heap < captured->heap_sizes()->size() &&
                                  captured->heap_sizes()->Get(heap) <= size;
            room_[heap] = sufficed ? UINT64_MAX : size / 8 * 7;  // the driver needs some for itself
        }
    }

    /// The memory types whose heap has room for the allocation. Allocations must come in trace order.
    uint32_t typesFor(const AllocationFacts& allocation) {
        for (; !ends_.empty() && ends_.begin()->first <= allocation.life.begin; ends_.erase(ends_.begin()))
            usedIn(ends_.begin()->second.type) -= ends_.begin()->second.size;
        uint32_t types = 0;
        for (uint32_t type = 0; type < memory_.memoryTypeCount; ++type) {
            if (usedIn(type) + allocation.size <= room_[memory_.memoryTypes[type].heapIndex])
                types |= 1U << type;
        }
        return types;
    }

    void add(const AllocationFacts& allocation, const AllocationPlan& plan) {
        add(allocation, plan.home);
        for (const BlockPlan& annex : plan.annexes) add(allocation, annex);
    }

private:
    uint64_t& usedIn(uint32_t type) { return used_[memory_.memoryTypes[type].heapIndex]; }
    void add(const AllocationFacts& allocation, const BlockPlan& block) {
        usedIn(block.type) += block.size;
        ends_.emplace(allocation.life.end, block);
    }

    const VkPhysicalDeviceMemoryProperties& memory_;
    std::array<uint64_t, VK_MAX_MEMORY_HEAPS> used_{};
    std::array<uint64_t, VK_MAX_MEMORY_HEAPS> room_{};
    std::multimap<uint64_t, BlockPlan> ends_;  // by call
};

}  // namespace bda::replay
