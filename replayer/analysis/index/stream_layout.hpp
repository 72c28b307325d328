// What one sequence of device-generated commands holds.
#pragma once

#include <array>
#include <vector>

#include "format/schema/vulkan.hpp"

namespace bda::replay {

/// The offsets of the shader binding table addresses in a VkTraceRaysIndirectCommand2KHR.
inline constexpr std::array<uint32_t, 4> bindingTableOffsets{0, 16, 40, 64};

struct StreamLayout {
    explicit StreamLayout(const VkIndirectCommandsLayoutCreateInfoEXT& info);

    struct Push {
        uint32_t at;
        VkPushConstantRange range;
    };

    uint32_t stride;
    /// The offsets of device addresses within a sequence.
    std::vector<uint32_t> addresses;
    std::vector<Push> pushes;
    VkPipelineBindPoint bindPoint = VK_PIPELINE_BIND_POINT_GRAPHICS;
};

}  // namespace bda::replay
