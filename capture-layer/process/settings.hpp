// The layer's settings. bdacap passes its options through the same environment variables.
#pragma once

#include <string>

#include "format/container/trace_writer.hpp"
#include "format/schema/vulkan.hpp"

namespace bda::capture {

inline constexpr const char* layerName = "VK_LAYER_BDA_capture";

/// The environment variable of a setting: VK_BDA_CAPTURE_OUTPUT for "output".
std::string variableOf(std::string_view key);

enum class Tracking : uint8_t { Auto, Alias, Compare };

struct Settings {
    std::string output;
    std::string socket;  // bdacap's; empty when the layer writes the file itself
    Tracking tracking = Tracking::Auto;
    bool checks = false;
    int level = defaultCompressionLevel;
    /// At most one of these three is set.
    RangeSet frames;
    RangeSet submits;
    bool trigger = false;

    [[nodiscard]] bool startsLater() const { return trigger || !frames.empty() || !submits.empty(); }
};

/// The message for a program that ended after `count` frames or submits, before recording began.
std::string whyNeverBegun(const Settings& settings, uint64_t count);

/// Each setting comes from the environment, or else vk_layer_settings.txt, or else VK_EXT_layer_settings. A
/// value that makes no sense is reported, and the default is used.
Settings readSettings(const VkInstanceCreateInfo& info);

}  // namespace bda::capture
