#include "replayer/analysis/index/stream_layout.hpp"

#include "common/base/arena.hpp"

namespace bda::replay {

StreamLayout::StreamLayout(const VkIndirectCommandsLayoutCreateInfoEXT& info) : stride(info.indirectStride) {
    for (const VkIndirectCommandsLayoutTokenEXT& token : items(info.pTokens)) {
        switch (token.type) {
            case VK_INDIRECT_COMMANDS_TOKEN_TYPE_INDEX_BUFFER_EXT:
            case VK_INDIRECT_COMMANDS_TOKEN_TYPE_VERTEX_BUFFER_EXT:
            case VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_COUNT_EXT:
            case VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_INDEXED_COUNT_EXT:
            case VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_MESH_TASKS_COUNT_EXT:
            case VK_INDIRECT_COMMANDS_TOKEN_TYPE_DRAW_MESH_TASKS_COUNT_NV_EXT:
                addresses.push_back(token.offset);
                break;
            case VK_INDIRECT_COMMANDS_TOKEN_TYPE_PUSH_CONSTANT_EXT:
                if (token.data.pPushConstant != nullptr)
                    pushes.push_back({token.offset, token.data.pPushConstant->updateRange});
                break;
            case VK_INDIRECT_COMMANDS_TOKEN_TYPE_DISPATCH_EXT:
                bindPoint = VK_PIPELINE_BIND_POINT_COMPUTE;
                break;
            case VK_INDIRECT_COMMANDS_TOKEN_TYPE_TRACE_RAYS2_EXT:
                bindPoint = VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR;
                for (const uint32_t offset : bindingTableOffsets) addresses.push_back(token.offset + offset);
                break;
            default: break;
        }
    }
}

}  // namespace bda::replay
