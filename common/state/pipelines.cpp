#include "common/state/pipelines.hpp"

#include "common/state/catalog.hpp"
#include "format/schema/call_table.hpp"

namespace bda::state {

const ShaderUses& Shader::uses() const {
    if (!uses_) uses_ = usesOf(code);
    return *uses_;
}

const Stages& Pipelines::stagesIn(ObjectId id) const {
    static const Stages none;
    const Stages* found = lookUp(stages_, id);
    return found != nullptr ? *found : none;
}

void Pipelines::addStage(ObjectId owner, Stage stage, const VkSpecializationInfo* specialization) {
    if (specialization != nullptr) {
        const std::span entries = items(specialization->pMapEntries);
        const std::span data = items(static_cast<const uint8_t*>(specialization->pData));
        stage.entries.assign(entries.begin(), entries.end());
        stage.data.assign(data.begin(), data.end());
    }
    listener_.stageMade(stages_[owner].emplace_back(std::make_shared<const Stage>(std::move(stage))),
                        specialization);
}

void Pipelines::link(ObjectId owner, ObjectId part) {
    for (const auto& stage : Stages(stagesIn(part))) {
        if (std::ranges::count(stages_[owner], stage) == 0) stages_[owner].push_back(stage);
    }
}

void Pipelines::createModule(args::vkCreateShaderModule& a) {
    modules_[idIn(*a.pShaderModule)] =
        std::make_shared<Shader>(idIn(*a.pShaderModule), items(a.pCreateInfo->pCode));
}

template <class Args>
void Pipelines::createPipelines(Args& a) {
    for (size_t i = 0; i < items(a.pPipelines).size(); ++i) {
        const ObjectId id = idIn(a.pPipelines[i]);
        if (id == ObjectId::Null) continue;
        for (uint32_t place = 0; const VkPipelineShaderStageCreateInfo& info : stagesOf(a.pCreateInfos[i])) {
            ++place;
            const auto* inlined = findIn<VkShaderModuleCreateInfo>(info.pNext);
            const auto* module = lookUp(modules_, idIn(info.module));
            addStage(id,
                     {module != nullptr ? *module
                                        : std::make_shared<Shader>(
                                              id, items(inlined != nullptr ? inlined->pCode : nullptr), place),
                      info.stage},
                     info.pSpecializationInfo);
        }
        for (VkPipeline library : librariesOf(a.pCreateInfos[i])) link(id, idIn(library));
    }
}

void Pipelines::createShaders(args::vkCreateShadersEXT& a) {
    for (size_t i = 0; i < items(a.pShaders).size(); ++i) {
        const VkShaderCreateInfoEXT& info = a.pCreateInfos[i];
        const ObjectId id = idIn(a.pShaders[i]);
        const spirv::Words code(static_cast<const uint32_t*>(info.pCode), Arena::countOf(info.pCode) / 4);
        if (id != ObjectId::Null)
            addStage(id, {std::make_shared<Shader>(id, code), info.stage}, info.pSpecializationInfo);
    }
}

void Pipelines::createLayout(args::vkCreatePipelineLayout& a) {
    auto& sets = layouts[idIn(*a.pPipelineLayout)];
    for (VkDescriptorSetLayout set : items(a.pCreateInfo->pSetLayouts)) sets.push_back(sets_.layout(idIn(set)));
}

void Pipelines::createTemplate(args::vkCreateDescriptorUpdateTemplate& a) {
    templateBindPoints[idIn(*a.pDescriptorUpdateTemplate)] = a.pCreateInfo->pipelineBindPoint;
}

void Pipelines::take(const DecodedCall& call) {
    using P = Pipelines;
    static const auto table = CallTable<P>()
                                  .add<&P::createModule, &P::createPipelines<args::vkCreateComputePipelines>,
                                       &P::createPipelines<args::vkCreateGraphicsPipelines>,
                                       &P::createPipelines<args::vkCreateRayTracingPipelinesKHR>,
                                       &P::createShaders, &P::createLayout, &P::createTemplate>();
    if (const auto entry = table.find(call.command)) return entry(*this, call.arguments);
    // The calls that make or update an execution set name it, and the pipelines or shaders that go into it.
    const auto set =
        std::ranges::find(call.handles, VK_OBJECT_TYPE_INDIRECT_EXECUTION_SET_EXT, &HandleSlot::type);
    for (const HandleSlot& slot : call.handles) {
        if (slot.use == HandleUse::Destroyed) {
            modules_.erase(slot.id);
            stages_.erase(slot.id);
        } else if (set != call.handles.end() && slot.id != set->id) {
            link(set->id, slot.id);
        }
    }
}

}  // namespace bda::state
