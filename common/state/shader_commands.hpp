// Which commands run the bound shaders.
#pragma once

#include <optional>
#include <string_view>

#include "format/schema/per_command.hpp"

namespace bda {

/// For a draw, a dispatch or a trace of rays. Generated commands name their own stages, and so have none.
inline std::optional<VkPipelineBindPoint> shadersRunBy(Command command) {
    return perCommand(command, [](const CommandInfo& info) -> std::optional<VkPipelineBindPoint> {
        const std::string_view name = info.arguments.name;
        if (name.starts_with("vkCmdDraw")) return VK_PIPELINE_BIND_POINT_GRAPHICS;
        if (name.starts_with("vkCmdDispatch")) return VK_PIPELINE_BIND_POINT_COMPUTE;
        if (name.starts_with("vkCmdTraceRays")) return VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR;
        return {};
    });
}

}  // namespace bda
