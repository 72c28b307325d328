// Descriptor sets, which end with their pool.
#include <unordered_set>

#include "replayer/playback/handlers/spare_pools.hpp"
#include "replayer/playback/handlers/step.hpp"

namespace bda::replay {
namespace {

struct DescriptorPoolState : ObjectState {
    DescriptorPoolState(Device& device, VkDescriptorPoolCreateFlags flags) : spares(device, flags) {}
    std::unordered_set<ObjectId> sets;
    SparePools spares;
};

void createDescriptorPool(Step& step, args::vkCreateDescriptorPool& a) {
    const ObjectId id = idIn(*a.pDescriptorPool);
    step.forward();
    step.attach(id, std::make_unique<DescriptorPoolState>(step.device(), a.pCreateInfo->flags));
}

void createSetLayout(Step& step, args::vkCreateDescriptorSetLayout& a) {
    const ObjectId id = idIn(*a.pSetLayout);
    step.forward();
    step.attach(id, std::make_unique<SetLayoutState>(*a.pCreateInfo));
}

void allocateDescriptorSets(Step& step, args::vkAllocateDescriptorSets& a) {
    auto& pool = step.state<DescriptorPoolState>(a.pAllocateInfo->descriptorPool);
    std::vector<const SetLayoutState*> layouts;
    for (VkDescriptorSetLayout layout : items(a.pAllocateInfo->pSetLayouts))
        layouts.push_back(&step.state<SetLayoutState>(layout));
    for (VkDescriptorSet set : items(a.pDescriptorSets)) pool.sets.insert(idIn(set));
    step.resolve();
    if (step.device().vk.vkAllocateDescriptorSets(a.device, a.pAllocateInfo, a.pDescriptorSets) != VK_SUCCESS)
        pool.spares.allocate(a, layouts);
    step.keepObjects();
}

void freeDescriptorSets(Step& step, args::vkFreeDescriptorSets& a) {
    if (auto* pool = step.objects.stateOf<DescriptorPoolState>(idIn(a.descriptorPool))) {
        for (VkDescriptorSet set : items(a.pDescriptorSets)) pool->sets.erase(idIn(set));
        step.resolve();
        for (VkDescriptorSet& set : items(a.pDescriptorSets)) {
            if (set != VK_NULL_HANDLE && pool->spares.free(set)) set = VK_NULL_HANDLE;
        }
    }
    step.forward();
}

template <class Args>
void emptyDescriptorPool(Step& step, Args& a) {
    if (auto* pool = step.objects.stateOf<DescriptorPoolState>(idIn(a.descriptorPool))) {
        for (const ObjectId set : std::exchange(pool->sets, {})) step.objects.remove(set);
        pool->spares.clear();
    }
    step.forward();
}

}  // namespace

void addDescriptorPoolHandlers(Handlers& handlers) {
    handlers.add<createDescriptorPool, createSetLayout, allocateDescriptorSets, freeDescriptorSets,
                 emptyDescriptorPool<args::vkDestroyDescriptorPool>,
                 emptyDescriptorPool<args::vkResetDescriptorPool>>();
}

}  // namespace bda::replay
