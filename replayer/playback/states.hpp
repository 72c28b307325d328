// The object states that more than one handler uses.
#pragma once

#include "replayer/playback/playback.hpp"

namespace bda::replay {

struct ResourceState : ObjectState {
    explicit ResourceState(const ResourceFacts& resource) : facts(resource) {}

    const ResourceFacts& facts;
    uint64_t handle = 0;
    /// From its bind until it is retired. A sparse resource is placed without one.
    ReplayMemory* memory = nullptr;
    bool placed = false;
    VkFormat format{};
    VkExtent3D extent{};
    uint32_t levels = 1;
    uint32_t layers = 1;
};

/// Ends the use of a resource's memory and address, when it is destroyed or its memory is freed.
void retire(Playback& playback, Device& device, ResourceState& resource);

/// Waits for the device.
std::vector<uint8_t> contentsOf(Device& device, const ResourceState& buffer);

struct SwapchainImageState : ObjectState {
    explicit SwapchainImageState(VkImageUsageFlags wanted) : usage(wanted) {}
    VkImageUsageFlags usage;
};

struct QueueState : ObjectState {
    Queue queue;
};

struct CommandBufferState : ObjectState {
    uint32_t capturedFamily = 0;
    /// The events that it waits for and that the host sets.
    std::vector<VkEvent> hostEvents;
    std::vector<VkEvent> resetEvents;
    /// What the replayer's own commands in it need.
    std::vector<std::shared_ptr<void>> temporaries;
    std::function<void()> bindCompute;
    ObjectId rayPipeline{};
    /// The first few of its debug labels.
    std::vector<std::string> labels;
};

/// What was in a pipeline cache in the capture need not be in one now.
template <class Info>
void alwaysCompile(Info& info) {
    changePipelineFlags(info.pNext, info.flags, 0,
                        VK_PIPELINE_CREATE_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT |
                            VK_PIPELINE_CREATE_EARLY_RETURN_ON_FAILURE_BIT);
    removeFrom<VkPipelineCreationFeedbackCreateInfo>(info);
}

}  // namespace bda::replay
