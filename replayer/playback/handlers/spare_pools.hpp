// Descriptor pools of the replayer's own, for the sets that did fit into the program's pool at capture. Drivers
// differ in how much more than the asked-for sizes a pool holds, and programs allocate until they are refused.
#pragma once

#include "replayer/playback/device/device.hpp"
#include "replayer/playback/objects/objects.hpp"

namespace bda::replay {

struct SetLayoutState : ObjectState {
    explicit SetLayoutState(const VkDescriptorSetLayoutCreateInfo& info);

    std::map<VkDescriptorType, uint64_t> descriptors;
    uint32_t inlineBlocks = 0;
};

class SparePools {
public:
    SparePools(const Device& device, VkDescriptorPoolCreateFlags flags) : device_(device), flags_(flags) {}

    /// Plays the call with a spare pool in place of the program's. `layouts` are those of its sets.
    void allocate(args::vkAllocateDescriptorSets& a, std::span<const SetLayoutState* const> layouts);
    /// False if the set is not from these pools.
    bool free(VkDescriptorSet set);
    void clear();

private:
    void addPool(std::span<const SetLayoutState* const> layouts);

    const Device& device_;
    VkDescriptorPoolCreateFlags flags_;
    std::vector<Owned<VkDescriptorPool, &DispatchTable::vkDestroyDescriptorPool>> pools_;
    std::unordered_map<VkDescriptorSet, VkDescriptorPool> owners_;
};

}  // namespace bda::replay
