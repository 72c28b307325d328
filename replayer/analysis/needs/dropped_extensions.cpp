#include "replayer/analysis/needs/dropped_extensions.hpp"

#include "format/calls/call_walker.hpp"
#include "format/schema/enum_names.hpp"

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

std::set<std::string_view> DroppedExtensions::takeFrom(ExtensionList& extensions,
                                                       const std::function<bool(std::string_view)>& offered) {
    std::set<std::string_view> gone;
    for (const Droppable& entry : droppable) {
        if (!extensions.has(entry.extension) || (offered(entry.extension) && !entry.always)) continue;
        if (!entry.keyword.empty()) keywords_.push_back(entry.keyword);
        extensions.remove(entry.extension);
        gone.insert(entry.extension);
    }
    return gone;
}

}  // namespace bda::replay
