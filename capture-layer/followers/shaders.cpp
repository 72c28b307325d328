// From shader code to the pipeline or shader object that a command buffer binds.
#include "capture-layer/followers/followers.hpp"
#include "format/schema/chain.hpp"

namespace bda::capture {
namespace {

const ShaderStores* unknownStores() {
    static const auto* const stores = new ShaderStores{.anywhere = true};
    return stores;
}

template <class State, class Handle>
const ShaderStores* storesBehind(const Call& call, Handle handle) {
    const auto* state = call.stateOf<State>(handle);
    return state != nullptr && state->stores != nullptr ? state->stores : unknownStores();
}

template <class State, class Handle>
void keep(const Call& call, Handle handle, const ShaderStores& stores) {
    call.attach<State>(handle);
    if (auto* state = call.stateOf<State>(handle)) state->stores = call.device().knownStores.keep(stores);
}

template <class Info>
ShaderStores storesIn(const Info& info) {
    return storesOf({static_cast<const uint32_t*>(info.pCode), info.codeSize / sizeof(uint32_t)});
}

void createModule(Call& call, args::vkCreateShaderModule& a) {
    if (a.result == VK_SUCCESS) keep<ModuleState>(call, *a.pShaderModule, storesIn(*a.pCreateInfo));
}

std::span<const VkPipelineShaderStageCreateInfo> stagesOf(const VkComputePipelineCreateInfo& info, Call&) {
    return {&info.stage, 1};
}

std::span<const VkPipelineShaderStageCreateInfo> stagesOf(const VkRayTracingPipelineCreateInfoKHR& info,
                                                          Call&) {
    return {info.pStages, info.stageCount};
}

/// A library without shaders may have anything there.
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
                           : *storesBehind<ModuleState>(call, stage.module));
        }
        const auto* linked = findIn<VkPipelineLibraryCreateInfoKHR>(info.pNext);
        if constexpr (requires { info.pLibraryInfo; }) linked = info.pLibraryInfo;
        for (uint32_t library = 0; linked != nullptr && library < linked->libraryCount; ++library)
            stores.add(*storesBehind<PipelineState>(call, linked->pLibraries[library]));
        keep<PipelineState>(call, a.pPipelines[i], stores);
    }
}

void bindPipeline(Call& call, args::vkCmdBindPipeline& a) {
    const ShaderStores* stores = storesBehind<PipelineState>(call, a.pipeline);
    if (const std::optional<BindPoint> point = bindPointOf(a.pipelineBindPoint)) {
        call.writes().bindPipeline(*point, stores);
    } else if (stores->any()) {
        call.writes().add(ImplicitTarget::Anything, Store::SomeBytes);
    }
}

void createShaders(Call& call, args::vkCreateShadersEXT& a) {
    for (uint32_t i = 0; i < a.createInfoCount; ++i) {
        if (a.pShaders[i] != VK_NULL_HANDLE && a.pCreateInfos[i].codeType == VK_SHADER_CODE_TYPE_SPIRV_EXT)
            keep<ShaderObjectState>(call, a.pShaders[i], storesIn(a.pCreateInfos[i]));
    }
}

void bindShaders(Call& call, args::vkCmdBindShadersEXT& a) {
    for (uint32_t i = 0; i < a.stageCount; ++i) {
        const bool bound = a.pShaders != nullptr && a.pShaders[i] != VK_NULL_HANDLE;
        call.writes().bindShader(
            a.pStages[i] == VK_SHADER_STAGE_COMPUTE_BIT ? BindPoint::Compute : BindPoint::Graphics,
            a.pStages[i], bound ? storesBehind<ShaderObjectState>(call, a.pShaders[i]) : nullptr);
    }
}

}  // namespace

void addShaderFollowers(Followers& followers) {
    followers.add<createModule, createPipelines<args::vkCreateComputePipelines>,
                  createPipelines<args::vkCreateGraphicsPipelines>,
                  createPipelines<args::vkCreateRayTracingPipelinesKHR>, bindPipeline>();
    followers.add<createShaders, bindShaders>();
}

}  // namespace bda::capture
