// Pipelines, their caches, and descriptor update templates.
#include "format/calls/descriptor_templates.hpp"
#include "replayer/analysis/needs/always_compile.hpp"
#include "replayer/playback/handlers/step.hpp"

namespace bda::replay {
namespace {

template <class Args>
void createPipelines(Step& step, Args& a) {
    for (auto& info : items(a.pCreateInfos)) {
        alwaysCompile(info);
        // With a render pass it is ignored, and so was stored blank. Some drivers read it all the same.
        if constexpr (requires { info.renderPass; }) {
            if (info.renderPass != VK_NULL_HANDLE) removeFrom<VkPipelineRenderingCreateInfo>(info);
        }
    }
    step.forward();
}

void createShaders(Step& step, args::vkCreateShadersEXT& a) {
    const VkResult captured = a.result;
    if (captured == VK_INCOMPATIBLE_SHADER_BINARY_EXT &&
        std::ranges::count(items(a.pShaders), VkShaderEXT{}) == a.createInfoCount)
        return;
    for (VkShaderCreateInfoEXT& info : items(a.pCreateInfos)) {
        constexpr size_t alignment = 16;  // VUID-VkShaderCreateInfoEXT-pCode-08492
        if (info.codeType != VK_SHADER_CODE_TYPE_BINARY_EXT || raw(info.pCode) % alignment == 0) continue;
        auto* room = step.call.arena.make<uint8_t>(info.codeSize + alignment);
        info.pCode = std::memcpy(room + -raw(room) % alignment, info.pCode, info.codeSize);
    }
    step.forward();
    if (a.result != captured)
        fail(ExitCode::Unsupported, "the program loads shader binaries, which {} does not accept",
             step.device().gpu.name());
}

/// Older traces hold the cache's machine code. Replay compiles from the shaders, which may have been changed.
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

void pushWithTemplate2(Step& step, args::vkCmdPushDescriptorSetWithTemplate2KHR& a) {
    useTemplate(step, items(a.pPushDescriptorSetWithTemplateInfo)[0]);
}

}  // namespace

void addPipelineHandlers(Handlers& handlers) {
    handlers
        .add<createPipelines<args::vkCreateGraphicsPipelines>, createPipelines<args::vkCreateComputePipelines>,
             createPipelineCache, createTemplate, useTemplate<args::vkUpdateDescriptorSetWithTemplate>,
             useTemplate<args::vkCmdPushDescriptorSetWithTemplateKHR>>();
    handlers.add<createShaders>();
    handlers.add<pushWithTemplate2>();
}

}  // namespace bda::replay
