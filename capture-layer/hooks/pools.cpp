// Objects that are freed with their pool or swapchain, and the record streams of command buffers.
#include "capture-layer/call.hpp"

namespace bda::capture {
namespace {

template <class State, class Handle>
State* parentState(Call& call, Handle parent) {
    call.attach<State>(parent);
    return call.stateOf<State>(parent);
}

template <class State, class Handle, class Child>
void adopt(Call& call, Handle parent, const Child* children, uint32_t count) {
    auto* state = parentState<State>(call, parent);
    for (uint32_t i = 0; state != nullptr && i < count; ++i) state->children.insert(raw(children[i]));
}

template <class State, class Handle, class Child>
void release(Call& call, Handle parent, const Child* children, uint32_t count) {
    auto* state = call.stateOf<State>(parent);
    for (uint32_t i = 0; state != nullptr && i < count; ++i) state->children.erase(raw(children[i]));
    call.run();
}

/// Forgets the children first: once the call is forwarded, the driver may reuse their handles on other threads.
template <class State, class Handle>
void endChildren(Call& call, Handle parent) {
    if (auto* state = call.stateOf<State>(parent)) {
        for (const uint64_t child : state->children)
            call.session().objects.destroy(call.keyOf(State::childType, child));
        state->children.clear();
    }
    call.run();
}

void allocateCommandBuffers(Call& call, args::vkAllocateCommandBuffers& a) {
    call.run();
    if (a.result != VK_SUCCESS) return;
    const VkCommandBufferAllocateInfo& info = *a.pAllocateInfo;
    adopt<CommandPoolState>(call, info.commandPool, a.pCommandBuffers, info.commandBufferCount);
    for (VkCommandBuffer buffer : std::span(a.pCommandBuffers, info.commandBufferCount)) {
        call.attach<CommandBufferState>(buffer, buffer, call.session().recorder,
                                        info.level == VK_COMMAND_BUFFER_LEVEL_SECONDARY);
        const Object* object = call.objectOf<CommandBufferState>(buffer);
        if (object == nullptr) continue;
        Recordings::add(buffer,
                        {.state = call.stateOf<CommandBufferState>(buffer),
                         .fastPaths = call.device().fastPaths.data(),
                         .id = object->id,
                         .deviceNumber = call.device().deviceNumber,
                         .device = &call.device(),
                         .commands = object},
                        call.session().objects);
    }
}

void freeCommandBuffers(Call& call, args::vkFreeCommandBuffers& a) {
    release<CommandPoolState>(call, a.commandPool, a.pCommandBuffers, a.commandBufferCount);
}

void destroyCommandPool(Call& call, args::vkDestroyCommandPool& a) {
    endChildren<CommandPoolState>(call, a.commandPool);
}

void beginCommandBuffer(Call& call, args::vkBeginCommandBuffer& a) {
    auto* state = call.stateOf<CommandBufferState>(a.commandBuffer);
    if (state != nullptr) call.session().recorder.closeStream(state->stream);
    call.run();
    if (state != nullptr) call.session().recorder.openStream(state->stream);
}

void endCommandBuffer(Call& call, args::vkEndCommandBuffer& a) {
    if (auto* state = call.stateOf<CommandBufferState>(a.commandBuffer))
        call.session().recorder.closeStream(state->stream);
    call.run();
}

void allocateDescriptorSets(Call& call, args::vkAllocateDescriptorSets& a) {
    call.run();
    if (a.result != VK_SUCCESS) return;
    adopt<DescriptorPoolState>(call, a.pAllocateInfo->descriptorPool, a.pDescriptorSets,
                               a.pAllocateInfo->descriptorSetCount);
}

void freeDescriptorSets(Call& call, args::vkFreeDescriptorSets& a) {
    release<DescriptorPoolState>(call, a.descriptorPool, a.pDescriptorSets, a.descriptorSetCount);
}

template <class Args>
void emptyDescriptorPool(Call& call, Args& a) {
    endChildren<DescriptorPoolState>(call, a.descriptorPool);
}

void createSwapchain(Call& call, args::vkCreateSwapchainKHR& a) {
    call.run();
    if (a.result == VK_SUCCESS) call.attach<SwapchainState>(*a.pSwapchain);
}

void getSwapchainImages(Call& call, args::vkGetSwapchainImagesKHR& a) {
    call.run();
    auto* state = call.stateOf<SwapchainState>(a.swapchain);
    if (a.result < 0 || a.pSwapchainImages == nullptr || state == nullptr) return;
    const std::scoped_lock lock(state->mutex);
    adopt<SwapchainState>(call, a.swapchain, a.pSwapchainImages, *a.pSwapchainImageCount);
}

void destroySwapchain(Call& call, args::vkDestroySwapchainKHR& a) {
    endChildren<SwapchainState>(call, a.swapchain);
}

}  // namespace

void addPoolHooks(Hooks& hooks) {
    hooks.add<allocateCommandBuffers>();
    hooks.add<freeCommandBuffers>();
    hooks.add<destroyCommandPool>();
    hooks.add<beginCommandBuffer>();
    hooks.add<endCommandBuffer>();
    hooks.add<allocateDescriptorSets>();
    hooks.add<freeDescriptorSets>();
    hooks.add<emptyDescriptorPool<args::vkResetDescriptorPool>>();
    hooks.add<emptyDescriptorPool<args::vkDestroyDescriptorPool>>();
    hooks.add<createSwapchain>();
    hooks.add<getSwapchainImages>();
    hooks.add<destroySwapchain>();
}

}  // namespace bda::capture
