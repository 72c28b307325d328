// Remembers the object state that decides which members of later calls Vulkan ignores, and so may hold garbage.
#include "capture-layer/call.hpp"
#include "format/schema/chain.hpp"

namespace bda::capture {
namespace {

template <class Args>
void createRenderPass(Call& call, Args& a) {
    call.run();
    if (a.result == VK_SUCCESS) call.attach<RenderPassState>(*a.pRenderPass, factsOf(*a.pCreateInfo));
}

void createTemplate(Call& call, args::vkCreateDescriptorUpdateTemplate& a) {
    call.run();
    if (a.result != VK_SUCCESS) return;
    const VkDescriptorUpdateTemplateEntry* entries = a.pCreateInfo->pDescriptorUpdateEntries;
    call.attach<TemplateState>(*a.pDescriptorUpdateTemplate,
                               TemplateFacts{{entries, entries + a.pCreateInfo->descriptorUpdateEntryCount},
                                             a.pCreateInfo->pipelineBindPoint});
}

void createGraphicsPipelines(Call& call, args::vkCreateGraphicsPipelines& a) {
    call.run();
    for (uint32_t i = 0; i < a.createInfoCount; ++i) {
        const VkGraphicsPipelineCreateInfo& info = a.pCreateInfos[i];
        if ((pipelineFlags(info.pNext, info.flags) & VK_PIPELINE_CREATE_LIBRARY_BIT_KHR) == 0) continue;
        call.attach<PipelineState>(a.pPipelines[i], PipelineFacts{{}, factsOf(info, call)});
    }
}

}  // namespace

void addSanitisingFactHooks(Hooks& hooks) {
    hooks.add<createRenderPass<args::vkCreateRenderPass>>();
    hooks.add<createRenderPass<args::vkCreateRenderPass2>>();
    hooks.add<createTemplate>();
    hooks.add<createGraphicsPipelines>();
}

}  // namespace bda::capture
