// Fits the versions, extensions and features of a device's request to a GPU that lacks some. What the trace
// does not use is left off, and the rest is requested in the form that the GPU has: core or extension.
#pragma once

#include "common/vulkan/vulkan_lists.hpp"
#include "replayer/analysis/needs/uses_on_demand.hpp"
#include "replayer/playback/device/instance.hpp"

namespace bda::replay {

struct Agreement {
    /// The instance must have at least this version.
    uint32_t apiVersion = 0;
    std::vector<std::string> obstacles;
    /// What is left off although the program may rely on it, since no call would show that.
    std::set<std::string> unsure;
};

/// Changes `creation`, a vkCreateDevice, and its `extensions`. Those in `dropped` are gone from that list, and
/// replay does without them.
Agreement negotiate(const DeviceFacts& facts, const Gpu& gpu, UsesOnDemand& uses, DecodedCall& creation,
                    ExtensionList& extensions, const std::set<std::string_view>& dropped);

}  // namespace bda::replay
