// What the layer keeps for each instance and each device.
#pragma once

#include <vulkan/vk_layer.h>

#include "capture-layer/memory/memory_tracker.hpp"
#include "capture-layer/objects/fault_reporter.hpp"
#include "capture-layer/objects/recordings.hpp"
#include "capture-layer/objects/session.hpp"
#include "capture-layer/writes/command_writes.hpp"
#include "common/checks/checks.hpp"

namespace bda::capture {

class Checker;

struct Instance : Dispatcher {
    using Dispatcher::Dispatcher;

    VkInstance handle = VK_NULL_HANDLE;
    Settings settings;
    uint32_t apiVersion = VK_API_VERSION_1_0;
    /// Whether vkGetPhysicalDevice*2 and the external-memory queries may be called.
    bool extendedQueries = false;
    bool hasAllocator = false;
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
    std::vector<VkQueueFamilyProperties> families;
    bool isCpu = false;
    VkDeviceSize atomSize = 1;  // nonCoherentAtomSize
    /// Indexed as `schema.names`.
    std::vector<FastPathEntry> fastPaths;

    bool addressesEnabled = false;
    fb::OpaqueForm opaqueForm = fb::OpaqueForm::None;
    uint32_t groupHandleSize = 0;
    /// Each is set if the layer has enabled that capture-replay feature.
    bool opaqueAccelerationStructures = false;
    uint32_t opaqueGroupHandleSize = 0;
    std::optional<VkPhysicalDeviceDescriptorBufferPropertiesEXT> opaqueDescriptors;
    /// pipelineLibraryGroupHandles. Without it, a library's group handles come only from pipelines that link
    /// it.
    bool libraryGroupHandles = false;
    /// Whether the program has asked for `importsForAddressAlone`.
    std::atomic<bool> keepsImportedPages = false;

    /// For checks, and for snapshots.
    std::shared_ptr<Checker> checker;
    bool takesChecks = false;
    bool takesSnapshots = false;
    ImageAccess imageAccess = ImageAccess::None;
    std::unique_ptr<MemoryTracker> tracker;
    /// Null unless the driver reports faults.
    std::unique_ptr<FaultReporter> faults;
    KnownStores knownStores;
    /// The largest multiview count of any render pass so far.
    std::atomic<int> mostViews = 1;
};

}  // namespace bda::capture
