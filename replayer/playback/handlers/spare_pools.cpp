#include "replayer/playback/handlers/spare_pools.hpp"

#include <ranges>

#include "format/schema/chain.hpp"

namespace bda::replay {

SetLayoutState::SetLayoutState(const VkDescriptorSetLayoutCreateInfo& info) {
    for (const VkDescriptorSetLayoutBinding& binding : items(info.pBindings)) {
        if (binding.descriptorCount != 0) descriptors[binding.descriptorType] += binding.descriptorCount;
        inlineBlocks += binding.descriptorType == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK ? 1 : 0;
    }
}

void SparePools::addPool(std::span<const SetLayoutState* const> layouts) {
    std::map<VkDescriptorType, uint64_t> descriptors;
    uint64_t total = 1;
    auto blocks = blank<VkDescriptorPoolInlineUniformBlockCreateInfo>();
    for (const SetLayoutState* layout : layouts) {
        blocks.maxInlineUniformBlockBindings += layout->inlineBlocks;
        for (const auto& [type, count] : layout->descriptors) {
            descriptors[type] += count;
            total += count;
        }
    }
    // More calls like this one are likely to follow.
    const auto calls = static_cast<uint32_t>(std::clamp<uint64_t>(65536 / total, 1, 64));
    blocks.maxInlineUniformBlockBindings *= calls;
    std::vector<VkDescriptorPoolSize> sizes;
    sizes.reserve(descriptors.size());
    for (const auto& [type, count] : descriptors) sizes.push_back({type, static_cast<uint32_t>(count * calls)});
    const VkDescriptorPoolCreateInfo info{structureType<VkDescriptorPoolCreateInfo>,
                                          blocks.maxInlineUniformBlockBindings != 0 ? &blocks : nullptr,
                                          flags_,
                                          static_cast<uint32_t>(layouts.size()) * calls,
                                          static_cast<uint32_t>(sizes.size()),
                                          sizes.data()};
    check(
        device_.vk.vkCreateDescriptorPool(device_.handle, &info, nullptr, &pools_.emplace_back(device_).handle),
        "making a descriptor pool of the replayer's own");
}

void SparePools::allocate(args::vkAllocateDescriptorSets& a, std::span<const SetLayoutState* const> layouts) {
    const auto attempt = [&](VkDescriptorPool pool) {
        items(a.pAllocateInfo)[0].descriptorPool = pool;
        return device_.vk.vkAllocateDescriptorSets(a.device, a.pAllocateInfo, a.pDescriptorSets);
    };
    // The newest is the most likely to have room, and the others may have had sets freed.
    if (std::ranges::none_of(pools_ | std::views::reverse,
                             [&](const auto& pool) { return attempt(pool.handle) == VK_SUCCESS; })) {
        addPool(layouts);
        check(attempt(pools_.back().handle), "vkAllocateDescriptorSets");
    }
    for (VkDescriptorSet set : items(a.pDescriptorSets)) owners_[set] = a.pAllocateInfo->descriptorPool;
}

bool SparePools::free(VkDescriptorSet set) {
    const auto owner = owners_.extract(set);
    if (!owner.empty())
        check(device_.vk.vkFreeDescriptorSets(device_.handle, owner.mapped(), 1, &set), "vkFreeDescriptorSets");
    return !owner.empty();
}

void SparePools::clear() {
    owners_.clear();
    pools_.clear();
}

}  // namespace bda::replay
