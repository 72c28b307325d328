// Which commands run the bound shaders.
#pragma once

#include <array>
#include <optional>
#include <string_view>

#include "format/schema/schema.hpp"

namespace bda {

/// For a draw, a dispatch or a trace of rays. Generated commands name their own stages, and so have none.
inline std::optional<VkPipelineBindPoint> shadersRunBy(Command command) {
    static const auto all = [] {
        std::array<std::optional<VkPipelineBindPoint>, commandCount> points;
        for (size_t i = 0; i < commandCount; ++i) {
            const std::string_view name = schema.commands[i].arguments.name;
            if (name.starts_with("vkCmdDraw")) points[i] = VK_PIPELINE_BIND_POINT_GRAPHICS;
            if (name.starts_with("vkCmdDispatch")) points[i] = VK_PIPELINE_BIND_POINT_COMPUTE;
            if (name.starts_with("vkCmdTraceRays")) points[i] = VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR;
        }
        return points;
    }();
    return all[static_cast<size_t>(command)];
}

}  // namespace bda
