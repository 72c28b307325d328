#include "replayer/playback/device/compatibility.hpp"

#include "common/vulkan/address_features.hpp"
#include "common/vulkan/descriptor_sizes.hpp"
#include "format/calls/call_walker.hpp"
#include "format/schema/enum_names.hpp"
#include "replayer/playback/device/device_limits.hpp"

namespace bda::replay {
namespace {

struct Droppable {
    std::string_view extension;
    std::string_view keyword;  // in the names of its commands and structs
    bool always = false;       // it calls back into the program, or needs a real swapchain
};

constexpr std::array droppable{
    Droppable{"VK_KHR_swapchain", "Swapchain"},
    Droppable{"VK_KHR_swapchain_mutable_format", "", true},
    Droppable{"VK_KHR_incremental_present", "", true},
    // This keyword leaves VkPresentIdKHR in place, which the handler of presents reads.
    Droppable{"VK_KHR_present_id", "PresentIdFeatures", true},
    Droppable{"VK_KHR_present_wait", "PresentWait", true},
    Droppable{"VK_EXT_present_mode_fifo_latest_ready", "FifoLatestReady", true},
    Droppable{"VK_EXT_swapchain_maintenance1", "SwapchainMaintenance1", true},
    Droppable{"VK_KHR_swapchain_maintenance1", "SwapchainMaintenance1", true},
    Droppable{"VK_EXT_image_compression_control_swapchain", "ControlSwapchain", true},
    Droppable{"VK_EXT_hdr_metadata", "", true},
    Droppable{"VK_GOOGLE_display_timing", "", true},
    Droppable{"VK_AMD_display_native_hdr", "", true},
    Droppable{"VK_AMD_anti_lag", "AntiLag"},
    Droppable{"VK_EXT_device_memory_report", "MemoryReport", true},
    Droppable{"VK_EXT_device_address_binding_report", "AddressBindingReport", true},
    Droppable{"VK_EXT_debug_marker", "DebugMarker"},
    Droppable{"VK_EXT_device_fault", "FaultFeaturesEXT"},
    Droppable{"VK_KHR_device_fault", "FaultFeaturesKHR"},
    Droppable{"VK_EXT_frame_boundary", "FrameBoundary"},
    Droppable{"VK_NV_device_diagnostic_checkpoints", "Checkpoint"},
    Droppable{"VK_NV_device_diagnostics_config", "DiagnosticsConfig"},
    Droppable{"VK_EXT_pipeline_creation_feedback", "CreationFeedback"},
    Droppable{"VK_EXT_memory_priority", "MemoryPriority"},
    Droppable{"VK_EXT_pageable_device_local_memory", "Pageable"},
    // These only add queries, or are replayed without the extension.
    Droppable{"VK_EXT_external_memory_host", ""},
    Droppable{"VK_EXT_tooling_info", ""},
    Droppable{"VK_EXT_memory_budget", ""},
    Droppable{"VK_KHR_driver_properties", ""},
    Droppable{"VK_EXT_pci_bus_info", ""},
    Droppable{"VK_EXT_physical_device_drm", ""},
    Droppable{"VK_EXT_calibrated_timestamps", ""},
    Droppable{"VK_KHR_calibrated_timestamps", ""},
};

}  // namespace

bool DroppedExtensions::cover(std::string_view name) const {
    return std::ranges::any_of(
        keywords_, [&](std::string_view keyword) { return name.find(keyword) != std::string_view::npos; });
}

void DroppedExtensions::applyTo(DecodedCall& call) const {
    const bool noPresentLayout = cover("Swapchain");
    forEachStruct(call, [&](const Layout& layout, uint8_t* value) {
        for (const Field& field : layout.fields) {
            if (field.kind == Kind::Chain) {
                auto** next = reinterpret_cast<VkBaseOutStructure**>(value + field.offset);
                while (*next != nullptr && cover(findStruct((*next)->sType)->name)) *next = (*next)->pNext;
            }
            const bool isLayout = noPresentLayout && field.kind == Kind::Enum && field.shape == Shape::Value &&
                                  std::string_view(enumTypes[field.type].name) == "VkImageLayout";
            if (isLayout && load<VkImageLayout>(value + field.offset) == VK_IMAGE_LAYOUT_PRESENT_SRC_KHR) {
                store(value + field.offset, VK_IMAGE_LAYOUT_GENERAL);
            }
        }
    });
}

DecodedCall DeviceRequest::decoded(const DeviceFacts& facts) {
    DecodedCall call;
    facts.creation.decode(call);
    return call;
}

DeviceRequest::DeviceRequest(const DeviceFacts& facts, const Gpu& gpu, UsesOnDemand& uses,
                             std::vector<std::string>& obstacles)
    : call_(decoded(facts)), queues(info(), facts.gpu(), gpu.families, obstacles), extensions(info()) {
    queues.applyTo(info(), arena());
    removeFrom<VkDeviceGroupDeviceCreateInfo>(info());  // a group of one
    bridgeAddressForm(facts, gpu);
    checkDriverData(facts, gpu, obstacles);
    std::set<std::string_view> gone = dropExtensions(gpu);
    if (!extensions.has(VK_EXT_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME))
        gone.insert(VK_EXT_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME);
    dropped.applyTo(call_);
    agreement = negotiate(facts, gpu, uses, call_, extensions, gone);
    std::ranges::copy(agreement.obstacles, std::back_inserter(obstacles));
    // Limits are not checked on the captured GPU: a program that exceeded them there got away with it.
    if (!gpu.hasLimitsOf(facts.gpu()))
        std::ranges::move(exceededLimits(uses.get(), gpu), std::back_inserter(obstacles));
    askForFaults(gpu);
    marksFrames = gpu.offers(VK_EXT_FRAME_BOUNDARY_EXTENSION_NAME) &&
                  !extensions.has(VK_EXT_FRAME_BOUNDARY_EXTENSION_NAME);
    if (marksFrames) {
        extensions.add(VK_EXT_FRAME_BOUNDARY_EXTENSION_NAME);
        ensureIn<VkPhysicalDeviceFrameBoundaryFeaturesEXT>(info(), arena()).frameBoundary = VK_TRUE;
    }
    for (const char* name : {"VK_KHR_calibrated_timestamps", "VK_EXT_calibrated_timestamps"}) {
        if (calibratesTimestamps || !gpu.offers(name)) continue;
        extensions.add(name);
        calibratesTimestamps = true;
    }
}

void DeviceRequest::bridgeAddressForm(const DeviceFacts& facts, const Gpu& gpu) {
    if (const std::optional<AddressFeatures> features = enabledAddressFeatures(info().pNext)) {
        features->captureReplay = VK_FALSE;  // the strategy decides
        features->multiDevice = VK_FALSE;
    }
    if (!facts.extAddresses || gpu.offers(VK_EXT_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME)) return;
    extensions.remove(VK_EXT_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME);
    removeFrom<VkPhysicalDeviceBufferDeviceAddressFeaturesEXT>(info());
    if (facts.apiVersion < VK_API_VERSION_1_2) extensions.add(VK_KHR_BUFFER_DEVICE_ADDRESS_EXTENSION_NAME);
    if (auto* core = editIn<VkPhysicalDeviceVulkan12Features>(info().pNext)) {
        core->bufferDeviceAddress = VK_TRUE;
    } else {
        ensureIn<VkPhysicalDeviceBufferDeviceAddressFeatures>(info(), arena()).bufferDeviceAddress = VK_TRUE;
    }
}

void DeviceRequest::checkDriverData(const DeviceFacts& facts, const Gpu& gpu,
                                    std::vector<std::string>& obstacles) {
    // The strategy decides on these too.
    if (auto* features = editIn<VkPhysicalDeviceAccelerationStructureFeaturesKHR>(info().pNext))
        features->accelerationStructureCaptureReplay = VK_FALSE;
    if (auto* features = editIn<VkPhysicalDeviceDescriptorBufferFeaturesEXT>(info().pNext))
        features->descriptorBufferCaptureReplay = VK_FALSE;
    if (auto* features = editIn<VkPhysicalDeviceRayTracingPipelineFeaturesKHR>(info().pNext)) {
        features->rayTracingPipelineShaderGroupHandleCaptureReplay = VK_FALSE;
        features->rayTracingPipelineShaderGroupHandleCaptureReplayMixed = VK_FALSE;
    }
    if (facts.driverData.deserializes && !gpu.runsDriverOf(facts.gpu()))
        obstacles.emplace_back(serialisingDriver);
    const auto* captured = facts.gpu().descriptor_sizes();
    if (!facts.driverData.getsDescriptors || captured == nullptr ||
        !gpu.offers(VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME))
        return;
    const auto sizes = descriptorSizesOf(gpu.limits<VkPhysicalDeviceDescriptorBufferPropertiesEXT>());
    for (uint32_t i = 0; i < std::min<size_t>(sizes.size(), captured->size()); ++i) {
        if (sizes[i].second != captured->Get(i))
            obstacles.push_back(
                fmt::format("a {} of {} (it has {})", sizes[i].first, captured->Get(i), sizes[i].second));
    }
}

std::set<std::string_view> DeviceRequest::dropExtensions(const Gpu& gpu) {
    std::set<std::string_view> gone;
    for (const Droppable& entry : droppable) {
        if (!extensions.has(entry.extension) || (gpu.offers(entry.extension) && !entry.always)) continue;
        if (!entry.keyword.empty()) dropped.add(entry.keyword);
        extensions.remove(entry.extension);
        gone.insert(entry.extension);
    }
    return gone;
}

void DeviceRequest::askForFaults(const Gpu& gpu) {
    if (!gpu.offers(VK_EXT_DEVICE_FAULT_EXTENSION_NAME)) return;
    extensions.add(VK_EXT_DEVICE_FAULT_EXTENSION_NAME);
    ensureIn<VkPhysicalDeviceFaultFeaturesEXT>(info(), arena()).deviceFault = VK_TRUE;
}

void refuseIfAny(const std::vector<std::string>& obstacles, const DeviceFacts& facts, const Gpu& gpu) {
    if (obstacles.empty()) return;
    std::vector<std::string> lines;
    for (const std::string& obstacle : obstacles) lines.push_back("  needs " + obstacle);
    const bool looksTheSame = gpu.name() == facts.gpu().name()->str() && gpu.driver == driverOf(facts.gpu());
    throw Failure(ExitCode::Unsupported,
                  fmt::format("cannot replay on {} ({}) what was recorded on {} ({}); try another --gpu{}",
                              gpu.name(), gpu.driver, facts.gpu().name()->str(), driverOf(facts.gpu()),
                              looksTheSame ? ", or the driver's settings of the capture" : ""),
                  std::move(lines));
}

}  // namespace bda::replay
