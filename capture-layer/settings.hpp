// The layer's settings. bdacap passes its options through the same environment variables.
#pragma once

#include <string>

#include "format/trace_writer.hpp"

namespace bda::capture {

inline constexpr const char* layerName = "VK_LAYER_BDA_capture";

namespace variables {
inline constexpr const char* output = "VK_BDA_CAPTURE_OUTPUT";
inline constexpr const char* tracking = "VK_BDA_CAPTURE_TRACKING";
inline constexpr const char* level = "VK_BDA_CAPTURE_LEVEL";
inline constexpr const char* checks = "VK_BDA_CAPTURE_CHECKS";
inline constexpr const char* socket = "VK_BDA_CAPTURE_SOCKET";
}  // namespace variables

enum class Tracking : uint8_t { Auto, Alias, Compare };

struct Settings {
    std::string output;
    std::string socket;  // bdacap's; empty when the layer writes the file itself
    Tracking tracking = Tracking::Auto;
    bool checks = false;
    int level = defaultCompressionLevel;
};

/// A value that makes no sense is reported, and the default is used.
Settings readSettings();

}  // namespace bda::capture
