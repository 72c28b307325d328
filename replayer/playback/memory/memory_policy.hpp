// How an address strategy influences the creation of memory and resources. The defaults change nothing.
#pragma once

#include "replayer/playback/memory/placement.hpp"

namespace bda::replay {

enum class Creation : uint8_t {
    Trial,  // it is only measured, and asks for no address
    Real,
};

class MemoryPolicy {
public:
    MemoryPolicy() = default;
    MemoryPolicy(const MemoryPolicy&) = delete;
    MemoryPolicy& operator=(const MemoryPolicy&) = delete;
    virtual ~MemoryPolicy() = default;

    /// The memory types for an allocation's home (placement.hpp), and where captured offset 0 lies in it.
    [[nodiscard]] virtual uint32_t typesFor(const AllocationFacts&) const { return UINT32_MAX; }
    [[nodiscard]] virtual uint64_t biasOf(const AllocationFacts&) const { return 0; }
    /// Throws AddressRefused if the plan defeats the strategy.
    virtual void review(const AllocationFacts&, const AllocationPlan&) const {}

    /// Both return false if the resource cannot be bound to its home.
    virtual bool prepareBuffer(const ResourceFacts&, VkBufferCreateInfo&, Arena&, Creation) { return true; }
    virtual bool prepareImage(const ResourceFacts&, VkImageCreateInfo&, Arena&) { return true; }
    /// Returns whether the memory will hold zeroes.
    virtual bool prepareMemory(const AllocationFacts&, VkMemoryAllocateInfo&, Arena&) { return false; }
    virtual void memoryFreed(const AllocationFacts&) {}
};

}  // namespace bda::replay
