#include "replayer/analysis/spirv/shader_code.hpp"

#include "format/schema/chain.hpp"

namespace bda::replay {
namespace {

using Replace = std::function<std::vector<uint32_t>(const ShaderCode&)>;

template <class Info>
void replaceIn(Info& info, ObjectId owner, uint32_t stage, Arena& arena, const Replace& replace) {
    const std::vector<uint32_t> code =
        replace({owner,
                 stage,
                 {static_cast<const uint32_t*>(info.pCode), info.pCode != nullptr ? info.codeSize / 4 : 0}});
    if (code.empty()) return;
    info.pCode = arena.copy(code.data(), code.size());
    info.codeSize = code.size() * 4;
}

template <class Args>
void replaceInPipelines(DecodedCall& call, const Replace& replace) {
    if (call.command != Args::command) return;
    const auto& a = call.as<Args>();
    for (size_t i = 0; i < items(a.pPipelines).size(); ++i) {
        const auto& info = a.pCreateInfos[i];
        std::span<const VkPipelineShaderStageCreateInfo> stages;
        if constexpr (requires { info.stage; }) {
            stages = {&info.stage, 1};
        } else {
            stages = items(info.pStages);
        }
        for (uint32_t stage = 0; stage < stages.size(); ++stage) {
            auto* module = editIn<VkShaderModuleCreateInfo>(stages[stage].pNext);
            if (module != nullptr) replaceIn(*module, idIn(a.pPipelines[i]), stage + 1, call.arena, replace);
        }
    }
}

}  // namespace

bool mayHoldShaders(Command command) {
    if (command == Command::vkCreateShadersEXT) return true;
    return command == Command::vkCreateShaderModule || command == Command::vkCreateComputePipelines ||
           command == Command::vkCreateGraphicsPipelines || command == Command::vkCreateRayTracingPipelinesKHR;
}

void replaceShaders(DecodedCall& call, const Replace& replace) {
    if (!mayHoldShaders(call.command)) return;
    if (call.command == Command::vkCreateShaderModule && call.result() == VK_SUCCESS) {
        const auto& a = call.as<args::vkCreateShaderModule>();
        replaceIn(items(a.pCreateInfo)[0], idIn(*a.pShaderModule), 0, call.arena, replace);
    }
    replaceInPipelines<args::vkCreateComputePipelines>(call, replace);
    replaceInPipelines<args::vkCreateGraphicsPipelines>(call, replace);
    replaceInPipelines<args::vkCreateRayTracingPipelinesKHR>(call, replace);
    if (call.command != Command::vkCreateShadersEXT) return;
    const auto& a = call.as<args::vkCreateShadersEXT>();
    for (size_t i = 0; i < items(a.pShaders).size(); ++i) {
        VkShaderCreateInfoEXT& info = items(a.pCreateInfos)[i];
        if (info.codeType == VK_SHADER_CODE_TYPE_SPIRV_EXT)
            replaceIn(info, idIn(a.pShaders[i]), 0, call.arena, replace);
    }
}

}  // namespace bda::replay
