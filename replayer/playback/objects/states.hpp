// The object states that more than one handler uses.
#pragma once

#include <functional>
#include <string>

#include "common/readback/device_reader.hpp"
#include "replayer/playback/objects/objects.hpp"

namespace bda::replay {

struct SwapchainImageState : ObjectState {
    SwapchainImageState(VkImageUsageFlags wanted, const ImageShape& made) : usage(wanted), shape(made) {}
    VkImageUsageFlags usage;
    ImageShape shape;
};

struct QueueState : ObjectState {
    Queue queue;
};

class CommandMarks;

struct CommandBufferState : ObjectState {
    uint32_t capturedFamily = 0;
    bool secondary = false;
    /// The events that it waits for and that the host sets.
    std::vector<VkEvent> hostEvents;
    std::vector<VkEvent> resetEvents;
    /// Objects that the replayer's own commands in this command buffer need.
    std::vector<std::shared_ptr<void>> temporaries;
    std::function<void()> bindCompute;
    /// The active conditional rendering, which must not discard the commands that replay adds.
    std::optional<VkConditionalRenderingBeginInfoEXT> condition;
    ObjectId rayPipeline{};
    VkCommandBufferUsageFlags usage = 0;
    /// The timestamps in it, if it has any.
    std::shared_ptr<CommandMarks> marks;
    /// The first few of its debug labels.
    std::vector<std::string> labels;
};

}  // namespace bda::replay
