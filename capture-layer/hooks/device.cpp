// vkCreateDevice and vkDestroyDevice: the features that the layer enables, and the device's record in the
// trace.
#include "capture-layer/checks/checker.hpp"
#include "capture-layer/checks/final_checks.hpp"
#include "capture-layer/dispatch/intercept.hpp"
#include "capture-layer/hooks/hiding.hpp"
#include "common/base/log.hpp"
#include "common/vulkan/address_features.hpp"
#include "common/vulkan/descriptor_sizes.hpp"
#include "common/vulkan/fingerprints.hpp"
#include "common/vulkan/layer_links.hpp"
#include "common/vulkan/vulkan_lists.hpp"

namespace bda::capture {
namespace {

struct DeviceFacts {
    VkPhysicalDeviceProperties properties{};
    VkPhysicalDeviceDriverProperties driver = blank<VkPhysicalDeviceDriverProperties>();
    VkPhysicalDeviceIDProperties ids = blank<VkPhysicalDeviceIDProperties>();
    VkPhysicalDeviceRayTracingPipelinePropertiesKHR rays =
        blank<VkPhysicalDeviceRayTracingPipelinePropertiesKHR>();
    VkPhysicalDeviceDescriptorBufferPropertiesEXT descriptors =
        blank<VkPhysicalDeviceDescriptorBufferPropertiesEXT>();
    std::vector<VkExtensionProperties> extensions;
    std::vector<VkQueueFamilyProperties> families;
};

DeviceFacts queryFacts(const Instance& instance, VkPhysicalDevice physical, const ExtensionList& enabled) {
    const DispatchTable& vk = instance.next;
    DeviceFacts facts;
    vk.vkGetPhysicalDeviceProperties(physical, &facts.properties);
    facts.extensions = enumerate<VkExtensionProperties>([&](uint32_t* count, auto* out) {
        vk.vkEnumerateDeviceExtensionProperties(physical, nullptr, count, out);
    });
    facts.families = enumerate<VkQueueFamilyProperties>(
        [&](uint32_t* count, auto* out) { vk.vkGetPhysicalDeviceQueueFamilyProperties(physical, count, out); });
    const auto query = [&](void* extension) {
        auto all = blank<VkPhysicalDeviceProperties2>();
        all.pNext = extension;
        if (instance.extendedQueries) vk.vkGetPhysicalDeviceProperties2(physical, &all);
    };
    query(&facts.ids);
    if (facts.properties.apiVersion >= VK_API_VERSION_1_2 ||
        offers(facts.extensions, VK_KHR_DRIVER_PROPERTIES_EXTENSION_NAME)) {
        query(&facts.driver);
    }
    if (enabled.has(VK_KHR_RAY_TRACING_PIPELINE_EXTENSION_NAME)) query(&facts.rays);
    if (enabled.has(VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME)) query(&facts.descriptors);
    return facts;
}

bool enablesHostImageCopy(const VkDeviceCreateInfo& info) {
    const auto* core = findIn<VkPhysicalDeviceVulkan14Features>(info.pNext);
    const auto* own = findIn<VkPhysicalDeviceHostImageCopyFeatures>(info.pNext);
    if ((core != nullptr && core->hostImageCopy != VK_FALSE) ||
        (own != nullptr && own->hostImageCopy != VK_FALSE))
        return true;
    return ExtensionList(info).has("VK_EXT_host_image_copy");
}

void describe(Call& call, const Device& device, const DeviceFacts& facts, const VkDeviceCreateInfo& info) {
    std::vector<fb::MemoryType> types;
    for (const VkMemoryType& type : std::span(device.memory.memoryTypes, device.memory.memoryTypeCount)) {
        types.emplace_back(type.propertyFlags, type.heapIndex);
    }
    std::vector<uint64_t> heaps;
    for (const VkMemoryHeap& heap : std::span(device.memory.memoryHeaps, device.memory.memoryHeapCount)) {
        heaps.push_back(heap.size);
    }
    std::vector<fb::QueueFamily> families;
    for (const VkQueueFamilyProperties& family : facts.families)
        families.emplace_back(family.queueFlags, family.queueCount);
    const std::vector<uint8_t> uuid(std::begin(facts.ids.driverUUID), std::end(facts.ids.driverUUID));
    std::vector<uint64_t> descriptorSizes;
    for (const auto& [name, size] : descriptorSizesOf(facts.descriptors)) descriptorSizes.push_back(size);
    const VkPhysicalDeviceProperties& p = facts.properties;
    const Instance& instance = device.instance;
    const uint64_t limits = limitsFingerprint(instance.next, device.physical);
    const uint64_t tiling = enablesHostImageCopy(info) ? tilingFingerprint(instance.next, device.physical) : 0;
    const auto* rays = findIn<VkPhysicalDeviceAccelerationStructureFeaturesKHR>(info.pNext);
    const bool exists = device.handle != VK_NULL_HANDLE;
    const bool builds = exists && rays != nullptr && rays->accelerationStructure != VK_FALSE &&
                        ExtensionList(info).has(VK_KHR_ACCELERATION_STRUCTURE_EXTENSION_NAME);
    const uint64_t acceleration = builds ? structureFingerprint(device.next, device.handle) : 0;
    const uint64_t compiler =
        exists && device.opaqueGroupHandleSize != 0 ? compilerFingerprint(device.next, device.handle) : 0;
    call.precedeWith([&](auto& builder) {
        const auto fingerprints =
            fb::CreateFingerprints(builder, buildFingerprint(p), limits, tiling, acceleration, compiler);
        return fb::CreateDeviceDirect(
            builder, p.deviceName, p.apiVersion, p.driverVersion, p.vendorID, p.deviceID, p.deviceType,
            facts.driver.driverName, facts.driver.driverInfo, &uuid, &types, &heaps, &families,
            device.opaqueForm, device.opaqueAccelerationStructures, device.opaqueGroupHandleSize != 0,
            device.opaqueDescriptors.has_value(), facts.rays.shaderGroupHandleSize,
            facts.descriptors.samplerDescriptorSize != 0 ? &descriptorSizes : nullptr, device.takesChecks,
            device.takesChecks && device.imageAccess >= ImageAccess::Checks, fingerprints);
    });
}

void enableOpaqueAddresses(Device& device, const VkDeviceCreateInfo& info) {
    const std::optional<AddressFeatures> features = enabledAddressFeatures(info.pNext);
    device.addressesEnabled = features.has_value();
    if (!features || !hasCaptureReplay(device.instance.next, device.physical, features->extForm)) return;
    features->captureReplay = VK_TRUE;
    device.opaqueForm = features->extForm ? fb::OpaqueForm::Ext : fb::OpaqueForm::Core;
}

/// Turns on a capture-replay feature if the program uses what it is for, and the device has it.
template <class Features>
bool enableIfOffered(const Device& device, const VkDeviceCreateInfo& info, VkBool32 Features::* used,
                     VkBool32 Features::* captureReplay) {
    auto* wanted = editIn<Features>(info.pNext);
    if (device.opaqueForm != fb::OpaqueForm::Core || wanted == nullptr || wanted->*used == VK_FALSE)
        return false;
    auto offered = blank<Features>();
    VkPhysicalDeviceFeatures2 all{structureType<VkPhysicalDeviceFeatures2>, &offered};
    device.instance.next.vkGetPhysicalDeviceFeatures2(device.physical, &all);
    wanted->*captureReplay = offered.*captureReplay;
    return offered.*captureReplay != VK_FALSE;
}

void enableOpaqueObjects(Device& device, const VkDeviceCreateInfo& info, const DeviceFacts& facts) {
    using Acceleration = VkPhysicalDeviceAccelerationStructureFeaturesKHR;
    using RayTracing = VkPhysicalDeviceRayTracingPipelineFeaturesKHR;
    using Descriptors = VkPhysicalDeviceDescriptorBufferFeaturesEXT;
    device.groupHandleSize = facts.rays.shaderGroupHandleSize;
    device.opaqueAccelerationStructures = enableIfOffered(device, info, &Acceleration::accelerationStructure,
                                                          &Acceleration::accelerationStructureCaptureReplay);
    if (enableIfOffered(device, info, &RayTracing::rayTracingPipeline,
                        &RayTracing::rayTracingPipelineShaderGroupHandleCaptureReplay)) {
        device.opaqueGroupHandleSize = facts.rays.shaderGroupHandleCaptureReplaySize;
    }
    if (enableIfOffered(device, info, &Descriptors::descriptorBuffer,
                        &Descriptors::descriptorBufferCaptureReplay))
        device.opaqueDescriptors = facts.descriptors;
    const auto* libraries = findIn<VkPhysicalDevicePipelineLibraryGroupHandlesFeaturesEXT>(info.pNext);
    device.libraryGroupHandles = libraries != nullptr && libraries->pipelineLibraryGroupHandles != VK_FALSE;
}

void startTracker(Device& device, const DeviceFacts& facts) {
    const Tracking tracking = device.instance.settings.tracking;
    device.atomSize = std::max<VkDeviceSize>(facts.properties.limits.nonCoherentAtomSize, 1);
    device.isCpu = facts.properties.deviceType == VK_PHYSICAL_DEVICE_TYPE_CPU;
    device.families = facts.families;
    device.tracker = std::make_unique<MemoryTracker>(
        tracking != Tracking::Compare, device.isCpu,
        [&recorder = device.session.recorder](Bytes records, std::span<const Bytes> rest) {
            recorder.write(records, rest);
        });
    if (tracking == Tracking::Alias && !device.tracker->knowsWrites())
        note("cannot use the alias tracker: it needs Linux 6.7 with userfaultfd allowed; using compare");
}

/// A layer above may enable an extension that this layer hides. Calls of an unknown one bypass this layer.
void noteUnknownExtensions(Recorder& recorder, const VkDeviceCreateInfo& info) {
    for (const char* name : ExtensionList(info)) {
        if (findExtension(name) == nullptr) {
            recorder.writeNote(
                fb::NoteKind::Loss,
                fmt::format("{} is enabled, and any use of it is not recorded. {}", name, whyHidden(name)));
        }
    }
}

void createDevice(Call& call, args::vkCreateDevice& a) {
    // Nothing else can pass this call down properly, so a failure in here fails the call.
    call.markForwarded();
    a.result = VK_ERROR_INITIALIZATION_FAILED;
    VkLayerDeviceCreateInfo* link = findLayerLink(*a.pCreateInfo);
    if (link == nullptr) return;
    const VkLayerDeviceLink below = *link->u.pLayerInfo;
    link->u.pLayerInfo = below.pNext;

    Instance& instance = call.instance();
    auto device = std::make_unique<Device>(instance, a.physicalDevice);
    instance.next.vkGetPhysicalDeviceMemoryProperties(a.physicalDevice, &device->memory);
    const DeviceFacts facts = queryFacts(instance, a.physicalDevice, ExtensionList(*a.pCreateInfo));
    Arena arena;
    VkDeviceCreateInfo info = *a.pCreateInfo;
    info.pNext = copyChain(info.pNext, arena);
    enableOpaqueAddresses(*device, info);
    enableOpaqueObjects(*device, info, facts);
    startTracker(*device, facts);
    ExtensionList extensions(info);
    if (instance.extendedQueries && offers(facts.extensions, VK_EXT_DEVICE_FAULT_EXTENSION_NAME)) {
        extensions.add(VK_EXT_DEVICE_FAULT_EXTENSION_NAME);
        extensions.applyTo(info);
        ensureIn<VkPhysicalDeviceFaultFeaturesEXT>(info, arena).deviceFault = VK_TRUE;
        device->faults = std::make_unique<FaultReporter>();
    }

    const PFN_vkVoidFunction create = below.pfnNextGetInstanceProcAddr(instance.handle, "vkCreateDevice");
    // Start the trace first, since the driver may crash in vkCreateDevice.
    call.session().recorder.start(instance.settings);
    describe(call, *device, facts, info);
    call.forwardBy([&] {
        a.result =
            reinterpret_cast<PFN_vkCreateDevice>(create)(a.physicalDevice, &info, a.pAllocator, a.pDevice);
    });
    call.dropEvents();
    if (a.result == VK_SUCCESS) {
        Device& added = *device;
        added.handle = *a.pDevice;
        added.deviceNumber = ++call.session().devicesCreated;
        added.nextDeviceProcAddr = below.pfnNextGetDeviceProcAddr;
        added.loadNext(Level::Device, [&](const CommandName& entry) {
            return added.nextDeviceProcAddr(added.handle, entry.name);
        });
        added.takesSnapshots = instance.settings.startsLater();
        if ((instance.settings.checks || added.takesSnapshots) && info.queueCreateInfoCount != 0 &&
            info.pQueueCreateInfos[0].flags == 0) {
            added.takesChecks = instance.settings.checks;
            added.checker = std::make_shared<Checker>(added, info);
            if (added.takesChecks) added.tracker->reportTo(*added.checker);
            // The driver would call the program's allocator, whose state may have ended with main().
            if (added.takesChecks && a.pAllocator == nullptr && !instance.hasAllocator)
                checkAtExit(instance, added.checker);
        }
        added.fastPaths = fastPathsOf(added);
        addDispatcher(dispatchKey(added.handle), std::move(device));
        describe(call, added, facts, info);
        if (call.session().inherited) {
            note("a forked child uses its parent's instance, and is not recorded");
            reportLoss(instance.settings);
        }
        call.session().recorder.noteDevice();
        noteUnknownExtensions(call.session().recorder, info);
    }
    call.record();
    call.session().recorder.flush();
}

void destroyDevice(Call& call, args::vkDestroyDevice&) {
    call.retireOwner();
    Recordings::removeAllOf(call.device());
    // The tracker's thread uses the driver's mappings, and the driver may use the tracker's pages.
    call.device().tracker->shutDown();
    call.run();
    call.session().objects.destroyAllOf(call.device().deviceNumber);
    call.session().recorder.flush();
}

void noteQueue(const Device& device, Queue queue) {
    if (queue.handle != VK_NULL_HANDLE &&
        (device.families.at(queue.family).queueFlags & VK_QUEUE_COMPUTE_BIT) != 0)
        device.tracker->addQueue({device.next, device.handle, device.memory, queue});
}

void getQueue(Call& call, args::vkGetDeviceQueue& a) {
    call.run();
    noteQueue(call.device(), {*a.pQueue, a.queueFamilyIndex});
}

void getQueue2(Call& call, args::vkGetDeviceQueue2& a) {
    call.run();
    if ((a.pQueueInfo->flags & VK_DEVICE_QUEUE_CREATE_PROTECTED_BIT) == 0)
        noteQueue(call.device(), {*a.pQueue, a.pQueueInfo->queueFamilyIndex});
}

}  // namespace

void addDeviceHooks(Hooks& hooks) {
    hooks.add<createDevice>();
    hooks.add<destroyDevice, getQueue, getQueue2>();
}

}  // namespace bda::capture
