// Objects that end with their pool, and the events that command buffers wait for.
#include <unordered_set>

#include "replayer/playback/handlers/spare_pools.hpp"
#include "replayer/playback/handlers/step.hpp"

namespace bda::replay {
namespace {

struct PoolState : ObjectState {
    uint32_t capturedFamily = 0;
    std::unordered_set<ObjectId> children;
    std::optional<SparePools> spares;  // of a descriptor pool
};

PoolState& createPool(Step& step, ObjectId id) {
    step.forward();
    step.attach(id, std::make_unique<PoolState>());
    return step.objects.require<PoolState>(id);
}

void createCommandPool(Step& step, args::vkCreateCommandPool& a) {
    uint32_t& family = items(a.pCreateInfo)[0].queueFamilyIndex;
    const uint32_t captured = std::exchange(family, step.device().request.queues.family(family));
    createPool(step, idIn(*a.pCommandPool)).capturedFamily = captured;
}

void createDescriptorPool(Step& step, args::vkCreateDescriptorPool& a) {
    createPool(step, idIn(*a.pDescriptorPool)).spares.emplace(step.device(), a.pCreateInfo->flags);
}

void createSetLayout(Step& step, args::vkCreateDescriptorSetLayout& a) {
    const ObjectId id = idIn(*a.pSetLayout);
    step.forward();
    step.attach(id, std::make_unique<SetLayoutState>(*a.pCreateInfo));
}

void dropTemporaries(const Step& step, CommandBufferState& state) {
    if (state.temporaries.empty()) return;
    const Clock::Scope own(step.playback.clock, Activity::Own);
    state.temporaries.clear();
}

void addChildren(Step& step, PoolState& pool) {
    step.keepObjects();
    for (const HandleSlot& slot : step.call.handles) {
        if (slot.use != HandleUse::Output) continue;
        pool.children.insert(slot.id);
        if (slot.type != VK_OBJECT_TYPE_COMMAND_BUFFER) continue;
        auto state = std::make_unique<CommandBufferState>();
        state->capturedFamily = pool.capturedFamily;
        state->secondary = step.call.as<args::vkAllocateCommandBuffers>().pAllocateInfo->level ==
                           VK_COMMAND_BUFFER_LEVEL_SECONDARY;
        step.attach(slot.id, std::move(state));
    }
}

void allocateCommandBuffers(Step& step, args::vkAllocateCommandBuffers& a) {
    auto& pool = step.state<PoolState>(a.pAllocateInfo->commandPool);
    step.resolve();
    step.invoke();
    addChildren(step, pool);
}

void allocateDescriptorSets(Step& step, args::vkAllocateDescriptorSets& a) {
    auto& pool = step.state<PoolState>(a.pAllocateInfo->descriptorPool);
    std::vector<const SetLayoutState*> layouts;
    for (VkDescriptorSetLayout layout : items(a.pAllocateInfo->pSetLayouts))
        layouts.push_back(&step.state<SetLayoutState>(layout));
    step.resolve();
    if (pool.spares &&
        step.device().vk.vkAllocateDescriptorSets(a.device, a.pAllocateInfo, a.pDescriptorSets) != VK_SUCCESS)
        pool.spares->allocate(a, layouts);
    addChildren(step, pool);
}

/// In all of these commands the pool is the second argument.
PoolState* poolOf(const Step& step) {
    return step.objects.stateOf<PoolState>(
        load<ObjectId>(static_cast<const uint8_t*>(step.call.arguments) + sizeof(VkDevice)));
}

template <class Args>
void freeSome(Step& step, Args&) {
    if (PoolState* pool = poolOf(step)) {
        step.resolve();
        for (const HandleSlot& slot : step.call.handles) {
            pool->children.erase(slot.id);
            if (auto* state = step.objects.stateOf<CommandBufferState>(slot.id);
                state != nullptr && slot.use == HandleUse::Destroyed)
                dropTemporaries(step, *state);
            const bool isSet = pool->spares && slot.type == VK_OBJECT_TYPE_DESCRIPTOR_SET;
            if (isSet && pool->spares->free(load<VkDescriptorSet>(slot.where)))
                store(slot.where, VkDescriptorSet{});
        }
    }
    step.forward();
}

template <class Args>
void freeAll(Step& step, Args&) {
    if (PoolState* pool = poolOf(step)) {
        for (const ObjectId child : std::exchange(pool->children, {})) step.objects.remove(child);
        if (pool->spares) pool->spares->clear();
    }
    step.forward();
}

void beginCommandBuffer(Step& step, args::vkBeginCommandBuffer& a) {
    auto& state = step.state<CommandBufferState>(a.commandBuffer);
    step.forward();
    state.hostEvents.clear();
    state.resetEvents.clear();
    state.labels.clear();
    dropTemporaries(step, state);
    state.bindCompute = {};
    state.condition.reset();
    state.usage = a.pBeginInfo->flags;
    state.marks.reset();
}

/// What replay has added to a command buffer ends with its commands.
void resetCommandBuffer(Step& step, args::vkResetCommandBuffer& a) {
    auto& state = step.state<CommandBufferState>(a.commandBuffer);
    step.forward();
    dropTemporaries(step, state);
}

void resetCommandPool(Step& step, args::vkResetCommandPool& a) {
    const auto& pool = step.state<PoolState>(a.commandPool);
    step.forward();
    for (const ObjectId child : pool.children) {
        if (auto* state = step.objects.stateOf<CommandBufferState>(child)) dropTemporaries(step, *state);
    }
}

void noteWait(const Step& step, VkCommandBuffer commands, VkEvent event, VkPipelineStageFlags2 sourceStages) {
    const Object* object = step.objects.find(idIn(event));
    if (object != nullptr && (sourceStages & VK_PIPELINE_STAGE_HOST_BIT) != 0 &&
        step.playback.traceIndex.eventsSetByHost.contains(idIn(event))) {
        step.state<CommandBufferState>(commands).hostEvents.push_back(std::bit_cast<VkEvent>(object->handle));
    }
}

void waitEvents(Step& step, args::vkCmdWaitEvents& a) {
    for (VkEvent event : items(a.pEvents)) noteWait(step, a.commandBuffer, event, a.srcStageMask);
    step.forward();
}

void waitEvents2(Step& step, args::vkCmdWaitEvents2& a) {
    for (uint32_t i = 0; i < a.eventCount; ++i)
        noteWait(step, a.commandBuffer, a.pEvents[i], sourceStagesOf(a.pDependencyInfos[i]));
    step.forward();
}

template <class Args>
void resetEvent(Step& step, Args& a) {
    auto& state = step.state<CommandBufferState>(a.commandBuffer);
    step.forward();
    state.resetEvents.push_back(a.event);
}

void executeCommands(Step& step, args::vkCmdExecuteCommands& a) {
    auto& primary = step.state<CommandBufferState>(a.commandBuffer);
    for (VkCommandBuffer secondary : items(a.pCommandBuffers)) {
        for (const auto events : {&CommandBufferState::hostEvents, &CommandBufferState::resetEvents}) {
            const std::vector<VkEvent> more = step.state<CommandBufferState>(secondary).*events;
            (primary.*events).insert((primary.*events).end(), more.begin(), more.end());
        }
    }
    step.forward();
}

}  // namespace

void addPoolHandlers(Handlers& handlers) {
    handlers.add<createCommandPool, createDescriptorPool, createSetLayout, allocateCommandBuffers,
                 allocateDescriptorSets, freeSome<args::vkFreeCommandBuffers>,
                 freeSome<args::vkFreeDescriptorSets>, freeAll<args::vkDestroyCommandPool>,
                 freeAll<args::vkDestroyDescriptorPool>, freeAll<args::vkResetDescriptorPool>,
                 beginCommandBuffer, resetCommandBuffer, resetCommandPool, waitEvents, waitEvents2,
                 resetEvent<args::vkCmdResetEvent>, resetEvent<args::vkCmdResetEvent2>, executeCommands>();
}

}  // namespace bda::replay
