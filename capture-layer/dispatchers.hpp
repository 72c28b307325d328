// What the layer keeps for each instance and each device.
#pragma once

#include <vulkan/vk_layer.h>

#include "capture-layer/memory/host_write_tracker.hpp"
#include "capture-layer/session.hpp"

namespace bda::capture {

class Checker;

struct Instance : Dispatcher {
    using Dispatcher::Dispatcher;

    VkInstance handle = VK_NULL_HANDLE;
    Settings settings;
    uint32_t apiVersion = VK_API_VERSION_1_0;
    /// Whether the "2" queries and the external-memory queries may be called.
    bool extendedQueries = false;
    PFN_vkGetInstanceProcAddr nextInstanceProcAddr = nullptr;
    PFN_GetPhysicalDeviceProcAddr nextPhysicalDeviceProcAddr = nullptr;
};

struct Device : Dispatcher {
    Device(Instance& parent, VkPhysicalDevice physicalDevice)
        : Dispatcher(parent.session), instance(parent), physical(physicalDevice) {}

    Instance& instance;
    VkPhysicalDevice physical;
    VkDevice handle = VK_NULL_HANDLE;
    PFN_vkGetDeviceProcAddr nextDeviceProcAddr = nullptr;
    VkPhysicalDeviceMemoryProperties memory{};

    bool addressesEnabled = false;
    fb::OpaqueForm opaqueForm = fb::OpaqueForm::None;
    uint32_t groupHandleSize = 0;
    /// Each is set if the layer has enabled that capture-replay feature.
    bool opaqueStructures = false;
    uint32_t opaqueGroupHandleSize = 0;
    std::optional<VkPhysicalDeviceDescriptorBufferPropertiesEXT> opaqueDescriptors;
    /// The other way to learn the handles of a library's groups is through the pipelines that link it.
    bool libraryGroupHandles = false;

    /// Set if allocations on this device may use the alias tracker.
    std::optional<AliasSupport> alias;
    /// Resources that may not be bound to imported memory and have no memory yet. While there are any,
    /// allocations are not aliased.
    std::atomic<int> unboundPlainResources = 0;
    std::shared_ptr<Checker> checker;
    HostWriteTracker tracker{[this](Bytes records) { session.recorder.write(records); }};
};

}  // namespace bda::capture
