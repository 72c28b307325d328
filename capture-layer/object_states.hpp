// What the layer remembers about single objects. Each state names the kind of object that it belongs to.
#pragma once

#include <unordered_set>

#include "capture-layer/dispatchers.hpp"
#include "format/cleaning/cleaning.hpp"

namespace bda::capture {

template <VkObjectType Type, class Value>
struct StateOf : Value {
    static constexpr VkObjectType objectType = Type;
    using Value::Value;
    StateOf(Value value) : Value(std::move(value)) {}  // NOLINT(google-explicit-constructor)
};

struct CommandBufferState {
    static constexpr VkObjectType objectType = VK_OBJECT_TYPE_COMMAND_BUFFER;
    CommandBufferState(Recorder& owner, bool isSecondary) : recorder(owner), secondary(isSecondary) {}
    ~CommandBufferState() { recorder.closeStream(stream); }

    Recorder& recorder;
    bool secondary;
    CommandStream stream;
};

/// The handles that end with their pool or swapchain. Vulkan has the program synchronise access to those.
template <VkObjectType Type, VkObjectType ChildType>
struct ParentState {
    static constexpr VkObjectType objectType = Type;
    static constexpr VkObjectType childType = ChildType;
    std::unordered_set<uint64_t> children;
};

using CommandPoolState = ParentState<VK_OBJECT_TYPE_COMMAND_POOL, VK_OBJECT_TYPE_COMMAND_BUFFER>;
using DescriptorPoolState = ParentState<VK_OBJECT_TYPE_DESCRIPTOR_POOL, VK_OBJECT_TYPE_DESCRIPTOR_SET>;

struct SwapchainState : ParentState<VK_OBJECT_TYPE_SWAPCHAIN_KHR, VK_OBJECT_TYPE_IMAGE> {
    std::mutex mutex;  // vkGetSwapchainImagesKHR is the exception
};

struct Resource {
    VkDeviceSize size = 0;  // of its memory; 0 if unknown
    bool deviceWritable = false;
    bool needsPlainMemory = false;
    bool bound = false;
    VkFormat format{};
    uint32_t layers = 0;
    VkDeviceSize addressedSize = 0;  // of a buffer that has a device address
};

using BufferState = StateOf<VK_OBJECT_TYPE_BUFFER, Resource>;
using ImageState = StateOf<VK_OBJECT_TYPE_IMAGE, Resource>;
using MemoryState = StateOf<VK_OBJECT_TYPE_DEVICE_MEMORY, TrackedMemory>;
using RenderPassState = StateOf<VK_OBJECT_TYPE_RENDER_PASS, RenderPassFacts>;
using PipelineState = StateOf<VK_OBJECT_TYPE_PIPELINE, LibraryFacts>;
using TemplateState =
    StateOf<VK_OBJECT_TYPE_DESCRIPTOR_UPDATE_TEMPLATE, std::vector<VkDescriptorUpdateTemplateEntry>>;

}  // namespace bda::capture
