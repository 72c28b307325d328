// Pipelines, their caches, and descriptor update templates.
#include "format/descriptor_templates.hpp"
#include "replayer/playback.hpp"

namespace bda::replay {
namespace {

/// What was in a cache in the capture need not be in one now.
template <class Args>
void createPipelines(Step& step, Args& a) {
    for (auto& info : items(a.pCreateInfos)) {
        changePipelineFlags(info.pNext, info.flags, 0,
                            VK_PIPELINE_CREATE_FAIL_ON_PIPELINE_COMPILE_REQUIRED_BIT |
                                VK_PIPELINE_CREATE_EARLY_RETURN_ON_FAILURE_BIT);
        removeFrom<VkPipelineCreationFeedbackCreateInfo>(info);
    }
    step.forward();
}

/// A cache holds a driver's machine code. Replay compiles from the shaders, which may have been changed.
void createPipelineCache(Step& step, args::vkCreatePipelineCache& a) {
    items(a.pCreateInfo)[0].initialDataSize = 0;
    step.forward();
}

struct TemplateState : ObjectState {
    std::vector<VkDescriptorUpdateTemplateEntry> entries;
};

void createTemplate(Step& step, args::vkCreateDescriptorUpdateTemplate& a) {
    const ObjectId id = idIn(*a.pDescriptorUpdateTemplate);
    step.forward();
    auto state = std::make_unique<TemplateState>();
    const auto entries = items(a.pCreateInfo->pDescriptorUpdateEntries);
    state->entries.assign(entries.begin(), entries.end());
    step.attach(id, std::move(state));
}

template <class Args>
void useTemplate(Step& step, Args& a) {
    const auto& state = step.state<TemplateState>(a.descriptorUpdateTemplate);
    step.resolve();
    a.pData = templateDataFromWrites(state.entries, a.pData, step.call.arena);
    step.forward();
}

#ifdef VK_KHR_maintenance6
void pushWithTemplate2(Step& step, args::vkCmdPushDescriptorSetWithTemplate2KHR& a) {
    useTemplate(step, items(a.pPushDescriptorSetWithTemplateInfo)[0]);
}
#endif

}  // namespace

void addPipelineHandlers(Handlers& handlers) {
    handlers
        .add<createPipelines<args::vkCreateGraphicsPipelines>, createPipelines<args::vkCreateComputePipelines>,
             createPipelineCache, createTemplate, useTemplate<args::vkUpdateDescriptorSetWithTemplate>,
             useTemplate<args::vkCmdPushDescriptorSetWithTemplateKHR>>();
#ifdef VK_KHR_maintenance6
    handlers.add<pushWithTemplate2>();
#endif
}

}  // namespace bda::replay
