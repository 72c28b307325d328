// Finds what SPIR-V code may write, and keeps that with its shader module, pipeline or shader object.
#include "capture-layer/state-tracking/state_trackers.hpp"
#include "common/state/pipelines.hpp"

namespace bda::capture {
namespace {

template <class State, class Handle>
void keep(const Call& call, Handle handle, const ShaderStores& stores) {
    call.attach<State>(handle);
    if (auto* state = call.stateOf<State>(handle)) state->stores = call.device().knownStores.keep(stores);
}

template <class Info>
ShaderStores storesIn(const Info& info) {
    return state::storesOf({static_cast<const uint32_t*>(info.pCode), info.codeSize / sizeof(uint32_t)});
}

void createModule(Call& call, args::vkCreateShaderModule& a) {
    if (a.result == VK_SUCCESS) keep<ModuleState>(call, *a.pShaderModule, storesIn(*a.pCreateInfo));
}

template <class Info>
std::span<const VkPipelineShaderStageCreateInfo> stagesOf(const Info& info, Call&) {
    return state::stagesOf(info);
}

/// A pipeline library without shaders may have garbage in pStages.
std::span<const VkPipelineShaderStageCreateInfo> stagesOf(const VkGraphicsPipelineCreateInfo& given,
                                                          Call& call) {
    Arena arena;
    Sanitising sanitising{&arena, &call};
    VkGraphicsPipelineCreateInfo info = given;
    sanitise(info, sanitising);
    return {given.pStages, info.pStages != nullptr ? info.stageCount : 0};
}

template <class Args>
void createPipelines(Call& call, Args& a) {
    for (uint32_t i = 0; i < a.createInfoCount; ++i) {
        const auto& info = a.pCreateInfos[i];
        if (a.pPipelines[i] == VK_NULL_HANDLE) continue;
        ShaderStores stores;
        for (const VkPipelineShaderStageCreateInfo& stage : stagesOf(info, call)) {
            const auto* code = findIn<VkShaderModuleCreateInfo>(stage.pNext);
            stores.add(stage.module == VK_NULL_HANDLE && code != nullptr
                           ? storesIn(*code)
                           : *shaderStoresOf<ModuleState>(call, stage.module));
        }
        for (VkPipeline library : state::librariesOf(info))
            stores.add(*shaderStoresOf<PipelineState>(call, library));
        keep<PipelineState>(call, a.pPipelines[i], stores);
    }
}

void createShaders(Call& call, args::vkCreateShadersEXT& a) {
    for (uint32_t i = 0; i < a.createInfoCount; ++i) {
        if (a.pShaders[i] != VK_NULL_HANDLE && a.pCreateInfos[i].codeType == VK_SHADER_CODE_TYPE_SPIRV_EXT)
            keep<ShaderObjectState>(call, a.pShaders[i], storesIn(a.pCreateInfos[i]));
    }
}

}  // namespace

void addShaderTrackers(StateTrackers& trackers) {
    trackers.add<createModule, createPipelines<args::vkCreateComputePipelines>,
                 createPipelines<args::vkCreateGraphicsPipelines>,
                 createPipelines<args::vkCreateRayTracingPipelinesKHR>, createShaders>();
}

}  // namespace bda::capture
