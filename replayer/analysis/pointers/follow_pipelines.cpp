// Shader modules, pipelines and shader objects in the pointer analysis.
#include "format/schema/chain.hpp"
#include "replayer/analysis/pointers/follower.hpp"
#include "replayer/analysis/pointers/payloads.hpp"

namespace bda::replay {
namespace {

void createModule(Follower& follower, args::vkCreateShaderModule& a) {
    const ObjectId id = idIn(*a.pShaderModule);
    follower.modules[id] = std::make_shared<Shader>(id, items(a.pCreateInfo->pCode));
}

void destroyModule(Follower& follower, args::vkDestroyShaderModule& a) {
    follower.modules.erase(idIn(a.shaderModule));
}

std::shared_ptr<Stage> makeStage(const Follower& follower, std::shared_ptr<Shader> shader,
                                 const VkSpecializationInfo* specialization) {
    auto stage = std::make_shared<Stage>();
    stage->shader = std::move(shader);
    if (specialization == nullptr) return stage;
    const auto entries = items(specialization->pMapEntries);
    const auto data = items(static_cast<const uint8_t*>(specialization->pData));
    stage->entries.assign(entries.begin(), entries.end());
    stage->data.assign(data.begin(), data.end());
    stage->call = follower.here();
    stage->payload = indexOfPayload(follower.call, specialization->pData);
    return stage;
}

void addPipeline(Follower& follower, ObjectId id, std::span<const VkPipelineShaderStageCreateInfo> infos,
                 const VkPipelineLibraryCreateInfoKHR* libraries) {
    Stages stages;
    for (const VkPipelineShaderStageCreateInfo& info : infos) {
        std::shared_ptr<Shader> shader = follower.modules[idIn(info.module)];
        const auto* inlined = findIn<VkShaderModuleCreateInfo>(info.pNext);
        if (!shader)
            shader = std::make_shared<Shader>(id, inlined != nullptr ? items(inlined->pCode) : spirv::Words());
        stages.push_back(makeStage(follower, std::move(shader), info.pSpecializationInfo));
        stages.back()->kind = info.stage;
    }
    for (VkPipeline library : libraries != nullptr ? items(libraries->pLibraries) : std::span<VkPipeline>()) {
        for (const auto& stage : follower.pipelines[idIn(library)]) {
            if (std::ranges::find(stages, stage) == stages.end()) stages.push_back(stage);
        }
    }
    follower.pipelines[id] = std::move(stages);
}

template <class Args>
void createPipelines(Follower& follower, Args& a) {
    const std::span<VkPipeline> created = items(a.pPipelines);
    for (size_t i = 0; i < created.size(); ++i) {
        const auto& info = a.pCreateInfos[i];
        if constexpr (requires { info.stage; }) {
            addPipeline(follower, idIn(created[i]), {&info.stage, 1}, nullptr);
        } else if constexpr (requires { info.pLibraryInfo; }) {
            addPipeline(follower, idIn(created[i]), items(info.pStages), info.pLibraryInfo);
        } else {
            addPipeline(follower, idIn(created[i]), items(info.pStages),
                        findIn<VkPipelineLibraryCreateInfoKHR>(info.pNext));
        }
    }
}

void destroyPipeline(Follower& follower, args::vkDestroyPipeline& a) {
    follower.pipelines.erase(idIn(a.pipeline));
}

void bindPipeline(Follower& follower, args::vkCmdBindPipeline& a) {
    ModelledCommands& commands = follower.commands(a.commandBuffer);
    const Stages& stages = follower.pipelines[idIn(a.pipeline)];
    const std::shared_ptr<Bindings>& bound = commands.bound[a.pipelineBindPoint];
    if (bound && bound->stages.size() == 1 && bound->stages.begin()->second == stages) return;
    commands.change(a.pipelineBindPoint).stages = {{0, stages}};
}

void createShaders(Follower& follower, args::vkCreateShadersEXT& a) {
    const std::span<VkShaderEXT> created = items(a.pShaders);
    for (size_t i = 0; i < created.size(); ++i) {
        const VkShaderCreateInfoEXT& info = a.pCreateInfos[i];
        const spirv::Words code(static_cast<const uint32_t*>(info.pCode), Arena::countOf(info.pCode) / 4);
        follower.pipelines[idIn(created[i])] = {
            makeStage(follower, std::make_shared<Shader>(idIn(created[i]), code), info.pSpecializationInfo)};
    }
}

void bindShaders(Follower& follower, args::vkCmdBindShadersEXT& a) {
    for (uint32_t i = 0; i < a.stageCount; ++i) {
        const bool computes = a.pStages[i] == VK_SHADER_STAGE_COMPUTE_BIT;
        Bindings& bindings =
            follower.commands(a.commandBuffer)
                .change(computes ? VK_PIPELINE_BIND_POINT_COMPUTE : VK_PIPELINE_BIND_POINT_GRAPHICS);
        bindings.stages.erase(0);
        bindings.stages[a.pStages[i]] =
            a.pShaders != nullptr ? follower.pipelines[idIn(a.pShaders[i])] : Stages();
    }
}

}  // namespace

void followPipelines(FollowerTable& table) {
    table.add<createModule, destroyModule, createPipelines<args::vkCreateComputePipelines>,
              createPipelines<args::vkCreateGraphicsPipelines>,
              createPipelines<args::vkCreateRayTracingPipelinesKHR>, destroyPipeline, bindPipeline>();
    table.add<createShaders, bindShaders>();
}

}  // namespace bda::replay
