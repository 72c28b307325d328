// What the layer remembers about single objects. Each state names the kind of object that it belongs to.
#pragma once

#include <unordered_set>

#include "capture-layer/objects/dispatchers.hpp"
#include "capture-layer/writes/command_writes.hpp"
#include "format/calls/sanitising/sanitising.hpp"

namespace bda::capture {

template <VkObjectType Type, class Value>
struct StateOf : Value {
    static constexpr VkObjectType objectType = Type;
    using Value::Value;
    StateOf() = default;
    StateOf(Value value) : Value(std::move(value)) {}  // NOLINT(google-explicit-constructor)
};

struct CommandBufferState {
    static constexpr VkObjectType objectType = VK_OBJECT_TYPE_COMMAND_BUFFER;
    CommandBufferState(VkCommandBuffer own, Recorder& owner, bool isSecondary)
        : handle(own), recorder(owner), secondary(isSecondary), stream(owner.journal()) {}
    ~CommandBufferState() {
        Recordings::remove(handle, *this);
        recorder.closeStream(stream);
    }

    VkCommandBuffer handle;
    Recorder& recorder;
    bool secondary;
    CommandStream stream;
    /// What the commands since vkBeginCommandBuffer may write.
    std::shared_ptr<CommandWrites> writes = std::make_shared<CommandWrites>();
};

/// The handles that are freed with a pool or swapchain. Vulkan makes the program synchronise access to the
/// parent.
template <VkObjectType Type, VkObjectType ChildType>
struct ParentState {
    static constexpr VkObjectType objectType = Type;
    static constexpr VkObjectType childType = ChildType;
    std::unordered_set<uint64_t> children;
};

using CommandPoolState = ParentState<VK_OBJECT_TYPE_COMMAND_POOL, VK_OBJECT_TYPE_COMMAND_BUFFER>;
using DescriptorPoolState = ParentState<VK_OBJECT_TYPE_DESCRIPTOR_POOL, VK_OBJECT_TYPE_DESCRIPTOR_SET>;

struct SwapchainState : ParentState<VK_OBJECT_TYPE_SWAPCHAIN_KHR, VK_OBJECT_TYPE_IMAGE> {
    GuardedMutex mutex;  // vkGetSwapchainImagesKHR is the exception
};

struct Resource {
    VkDeviceSize size = 0;  // of a buffer, or of an image's memory; 0 if unknown
    BoundResource::Kind kind{};
    bool addressed = false;
    VkFormat format{};
    uint32_t layers = 0;
    /// Its binds to memory that the host can see. An image may have one for each plane.
    std::vector<BoundResource> boundResources;
    /// What a command that names it may write.
    Target target;
};

struct Allocation {
    uint64_t size = 0;
    VkMemoryPropertyFlags properties = 0;
    /// It stands in for an import, and the layer keeps it mapped.
    bool staysMapped = false;
};

struct ShaderFacts {
    const ShaderStores* stores = nullptr;
};

struct PipelineFacts : ShaderFacts {
    LibraryFacts library;
};

struct TemplateFacts {
    std::vector<VkDescriptorUpdateTemplateEntry> entries;
    VkPipelineBindPoint pushPoint{};
};

using BufferState = StateOf<VK_OBJECT_TYPE_BUFFER, Resource>;
using ImageState = StateOf<VK_OBJECT_TYPE_IMAGE, Resource>;
/// Only for memory that the host can see.
using MemoryState = StateOf<VK_OBJECT_TYPE_DEVICE_MEMORY, Allocation>;
using BufferViewState = StateOf<VK_OBJECT_TYPE_BUFFER_VIEW, Target>;
using AccelerationStructureState = StateOf<VK_OBJECT_TYPE_ACCELERATION_STRUCTURE_KHR, Target>;
using RenderPassState = StateOf<VK_OBJECT_TYPE_RENDER_PASS, RenderPassFacts>;
using ModuleState = StateOf<VK_OBJECT_TYPE_SHADER_MODULE, ShaderFacts>;
using ShaderObjectState = StateOf<VK_OBJECT_TYPE_SHADER_EXT, ShaderFacts>;
using PipelineState = StateOf<VK_OBJECT_TYPE_PIPELINE, PipelineFacts>;
using TemplateState = StateOf<VK_OBJECT_TYPE_DESCRIPTOR_UPDATE_TEMPLATE, TemplateFacts>;
using SetLayoutState = StateOf<VK_OBJECT_TYPE_DESCRIPTOR_SET_LAYOUT, std::shared_ptr<const SetLayout>>;
using PipelineLayoutState =
    StateOf<VK_OBJECT_TYPE_PIPELINE_LAYOUT, std::vector<std::shared_ptr<const SetLayout>>>;
/// Only for sets that have writable or dynamic descriptors.
using DescriptorSetState = StateOf<VK_OBJECT_TYPE_DESCRIPTOR_SET, DescriptorTargets>;

}  // namespace bda::capture
