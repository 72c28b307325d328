// Ignored members of pipelines. Which state a graphics pipeline reads depends on the subsets that it
// defines, its shader stages, its attachments and its dynamic state.
#include "common/base/file.hpp"
#include "format/calls/sanitising/sanitising.hpp"
#include "format/schema/chain.hpp"

namespace bda {
namespace {

constexpr uint32_t vertexInput = VK_GRAPHICS_PIPELINE_LIBRARY_VERTEX_INPUT_INTERFACE_BIT_EXT;
constexpr uint32_t preRasterization = VK_GRAPHICS_PIPELINE_LIBRARY_PRE_RASTERIZATION_SHADERS_BIT_EXT;
constexpr uint32_t fragmentShader = VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_SHADER_BIT_EXT;
constexpr uint32_t fragmentOutput = VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_OUTPUT_INTERFACE_BIT_EXT;

bool isDynamic(const VkPipelineDynamicStateCreateInfo* dynamic, VkDynamicState state) {
    if (dynamic == nullptr) return false;
    const std::span states(dynamic->pDynamicStates, dynamic->dynamicStateCount);
    return std::ranges::find(states, state) != states.end();
}

bool anyDynamic(const Sanitising& sanitising, std::initializer_list<VkDynamicState> states) {
    return std::ranges::any_of(states, [&](auto state) { return isDynamic(sanitising.dynamicState, state); });
}

bool allDynamic(const Sanitising& sanitising, std::initializer_list<VkDynamicState> states) {
    return std::ranges::all_of(states, [&](auto state) { return isDynamic(sanitising.dynamicState, state); });
}

std::span<const VkPipeline> librariesOf(const VkGraphicsPipelineCreateInfo& info) {
    const auto* linked = findIn<VkPipelineLibraryCreateInfoKHR>(info.pNext);
    return linked != nullptr ? std::span(linked->pLibraries, linked->libraryCount)
                             : std::span<const VkPipeline>();
}

uint32_t declaredSubsets(const VkGraphicsPipelineCreateInfo& info) {
    if (const auto* library = findIn<VkGraphicsPipelineLibraryCreateInfoEXT>(info.pNext)) return library->flags;
    const bool isLibrary = (pipelineFlags(info.pNext, info.flags) & VK_PIPELINE_CREATE_LIBRARY_BIT_KHR) != 0;
    if (isLibrary || !librariesOf(info).empty()) return 0;
    return vertexInput | preRasterization | fragmentShader | fragmentOutput;
}

bool hasStage(const VkGraphicsPipelineCreateInfo& info, VkShaderStageFlagBits stage) {
    return std::ranges::any_of(std::span(info.pStages, info.stageCount),
                               [&](const auto& entry) { return entry.stage == stage; });
}

RenderPassFacts::Subpass attachmentsOf(const VkGraphicsPipelineCreateInfo& info, uint32_t subsets,
                                       ProgramState& program) {
    if (info.renderPass != VK_NULL_HANDLE) {
        const RenderPassFacts* facts = program.renderPass(info.renderPass);
        if (facts == nullptr || info.subpass >= facts->subpasses.size()) return {};
        return facts->subpasses[info.subpass];
    }
    // Without the fragment output subset the formats are unknown, so the depth state is read (VUID 09035).
    if ((subsets & fragmentOutput) == 0) return {false, true};
    const auto* rendering = findIn<VkPipelineRenderingCreateInfo>(info.pNext);
    if (rendering == nullptr) return {};
    return {rendering->colorAttachmentCount != 0,
            rendering->depthAttachmentFormat != VK_FORMAT_UNDEFINED ||
                rendering->stencilAttachmentFormat != VK_FORMAT_UNDEFINED};
}

template <class Info>
void sanitiseBasePipeline(Info& info) {
    if ((pipelineFlags(info.pNext, info.flags) & VK_PIPELINE_CREATE_DERIVATIVE_BIT) == 0) {
        info.basePipelineIndex = -1;
    } else if (info.basePipelineIndex == -1) {
        return;
    }
    info.basePipelineHandle = VK_NULL_HANDLE;
}

template <class T>
void keepIf(bool used, T*& member) {
    if (!used) member = nullptr;
}

}  // namespace

LibraryFacts factsOf(const VkGraphicsPipelineCreateInfo& info, ProgramState& program) {
    LibraryFacts facts;
    if ((declaredSubsets(info) & preRasterization) != 0) {
        facts.usesMeshShader = hasStage(info, VK_SHADER_STAGE_MESH_BIT_EXT);
        facts.discardsRasterization =
            !isDynamic(info.pDynamicState, VK_DYNAMIC_STATE_RASTERIZER_DISCARD_ENABLE) &&
            info.pRasterizationState != nullptr &&
            info.pRasterizationState->rasterizerDiscardEnable != VK_FALSE;
    }
    for (VkPipeline library : librariesOf(info)) {
        const LibraryFacts linked = program.library(library);
        facts.usesMeshShader |= linked.usesMeshShader;
        facts.discardsRasterization |= linked.discardsRasterization;
    }
    return facts;
}

void sanitise(VkGraphicsPipelineCreateInfo& info, Sanitising& sanitising) {
    const LibraryFacts facts = factsOf(info, *sanitising.program);
    const uint32_t declared = declaredSubsets(info);
    uint32_t subsets = declared;
    if (facts.usesMeshShader) subsets &= ~vertexInput;
    if (facts.discardsRasterization) subsets &= ~(fragmentShader | fragmentOutput);
    const auto defines = [&](uint32_t subset) { return (subsets & subset) != 0; };

    if ((declared & (preRasterization | fragmentShader)) == 0) {
        info.stageCount = 0;
        info.pStages = nullptr;
    }
    if ((declared & ~vertexInput) == 0) info.renderPass = VK_NULL_HANDLE;
    const bool dynamicRendering = info.renderPass == VK_NULL_HANDLE;
    sanitising.dynamicState = info.pDynamicState;
    sanitising.viewMaskUsed = dynamicRendering && (declared & ~vertexInput) != 0;
    sanitising.attachmentFormatsUsed = dynamicRendering && defines(fragmentOutput);

    const RenderPassFacts::Subpass attachments = attachmentsOf(info, subsets, *sanitising.program);
    keepIf(defines(vertexInput) && !anyDynamic(sanitising, {VK_DYNAMIC_STATE_VERTEX_INPUT_EXT}),
           info.pVertexInputState);
    keepIf(defines(vertexInput), info.pInputAssemblyState);
    keepIf(defines(preRasterization) && hasStage(info, VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT),
           info.pTessellationState);
    keepIf(defines(preRasterization), info.pRasterizationState);
    keepIf(defines(preRasterization) && !facts.discardsRasterization, info.pViewportState);
    keepIf(defines(fragmentShader | fragmentOutput), info.pMultisampleState);
    keepIf(defines(fragmentShader) && attachments.usesDepthStencil, info.pDepthStencilState);
    keepIf(defines(fragmentOutput) && attachments.usesColor, info.pColorBlendState);
    sanitiseBasePipeline(info);
}

void sanitise(VkComputePipelineCreateInfo& info, Sanitising&) {
    sanitiseBasePipeline(info);
}

void sanitise(VkPipelineRenderingCreateInfo& info, Sanitising& sanitising) {
    if (sanitising.attachmentFormatsUsed) return;
    info = {info.sType, info.pNext, sanitising.viewMaskUsed ? info.viewMask : 0, 0, nullptr, {}, {}};
}

void sanitise(VkPipelineViewportStateCreateInfo& info, Sanitising& sanitising) {
    keepIf(!anyDynamic(sanitising, {VK_DYNAMIC_STATE_VIEWPORT, VK_DYNAMIC_STATE_VIEWPORT_WITH_COUNT}),
           info.pViewports);
    keepIf(!anyDynamic(sanitising, {VK_DYNAMIC_STATE_SCISSOR, VK_DYNAMIC_STATE_SCISSOR_WITH_COUNT}),
           info.pScissors);
}

void sanitise(VkPipelineColorBlendStateCreateInfo& info, Sanitising& sanitising) {
    const bool dynamic = allDynamic(sanitising, {VK_DYNAMIC_STATE_COLOR_BLEND_ENABLE_EXT,
                                                 VK_DYNAMIC_STATE_COLOR_WRITE_MASK_EXT}) &&
                         anyDynamic(sanitising, {VK_DYNAMIC_STATE_COLOR_BLEND_EQUATION_EXT});
    if (!dynamic || info.pAttachments == nullptr) return;
    // Whether the array is still read depends on an advanced-blend feature (VUID 07353): keep it if it is
    // there.
    auto* copy = sanitising.arena->make<VkPipelineColorBlendAttachmentState>(info.attachmentCount);
    const bool readable = copyIfReadable(copy, info.pAttachments, info.attachmentCount * sizeof *copy);
    info.pAttachments = readable ? copy : nullptr;
}

void sanitise(VkPipelineMultisampleStateCreateInfo& info, Sanitising& sanitising) {
    keepIf(!anyDynamic(sanitising, {VK_DYNAMIC_STATE_SAMPLE_MASK_EXT}), info.pSampleMask);
}

void sanitise(VkPipelineViewportWScalingStateCreateInfoNV& info, Sanitising& sanitising) {
    const bool enabled = info.viewportWScalingEnable != VK_FALSE ||
                         anyDynamic(sanitising, {VK_DYNAMIC_STATE_VIEWPORT_W_SCALING_ENABLE_NV});
    keepIf(enabled && !anyDynamic(sanitising, {VK_DYNAMIC_STATE_VIEWPORT_W_SCALING_NV}),
           info.pViewportWScalings);
}

void sanitise(VkPipelineViewportExclusiveScissorStateCreateInfoNV& info, Sanitising& sanitising) {
    keepIf(!anyDynamic(sanitising, {VK_DYNAMIC_STATE_EXCLUSIVE_SCISSOR_NV}), info.pExclusiveScissors);
}

void sanitise(VkPipelineViewportShadingRateImageStateCreateInfoNV& info, Sanitising& sanitising) {
    keepIf(!anyDynamic(sanitising, {VK_DYNAMIC_STATE_VIEWPORT_SHADING_RATE_PALETTE_NV}),
           info.pShadingRatePalettes);
}

void sanitise(VkPipelineViewportSwizzleStateCreateInfoNV& info, Sanitising& sanitising) {
    if (!anyDynamic(sanitising, {VK_DYNAMIC_STATE_VIEWPORT_SWIZZLE_NV})) return;
    info.pViewportSwizzles = sanitising.arena->make<VkViewportSwizzleNV>(info.viewportCount);
}

void sanitise(VkPipelineDiscardRectangleStateCreateInfoEXT& info, Sanitising& sanitising) {
    keepIf(!anyDynamic(sanitising, {VK_DYNAMIC_STATE_DISCARD_RECTANGLE_EXT}), info.pDiscardRectangles);
}

void sanitise(VkPipelineCoverageModulationStateCreateInfoNV& info, Sanitising& sanitising) {
    const bool enabled = info.coverageModulationTableEnable != VK_FALSE ||
                         anyDynamic(sanitising, {VK_DYNAMIC_STATE_COVERAGE_MODULATION_TABLE_ENABLE_NV});
    keepIf(enabled && !anyDynamic(sanitising, {VK_DYNAMIC_STATE_COVERAGE_MODULATION_TABLE_NV}),
           info.pCoverageModulationTable);
}

void sanitise(VkPipelineSampleLocationsStateCreateInfoEXT& info, Sanitising& sanitising) {
    const bool enabled = info.sampleLocationsEnable != VK_FALSE ||
                         anyDynamic(sanitising, {VK_DYNAMIC_STATE_SAMPLE_LOCATIONS_ENABLE_EXT});
    if (enabled && !anyDynamic(sanitising, {VK_DYNAMIC_STATE_SAMPLE_LOCATIONS_EXT})) return;
    info.sampleLocationsInfo = blank<VkSampleLocationsInfoEXT>();
    info.sampleLocationsInfo.sampleLocationsPerPixel = VK_SAMPLE_COUNT_1_BIT;
}

void sanitise(VkPipelineColorWriteCreateInfoEXT& info, Sanitising& sanitising) {
    if (!anyDynamic(sanitising, {VK_DYNAMIC_STATE_COLOR_WRITE_ENABLE_EXT})) return;
    info.pColorWriteEnables = sanitising.arena->make<VkBool32>(info.attachmentCount);
}

void sanitise(VkPipelineViewportDepthClampControlCreateInfoEXT& info, Sanitising& sanitising) {
    keepIf(info.depthClampMode == VK_DEPTH_CLAMP_MODE_USER_DEFINED_RANGE_EXT &&
               !anyDynamic(sanitising, {VK_DYNAMIC_STATE_DEPTH_CLAMP_RANGE_EXT}),
           info.pDepthClampRange);
}

void sanitise(VkPipelineCreationFeedbackCreateInfo& info, Sanitising& sanitising) {
    // The driver fills these, and may leave them as they were.
    info.pPipelineCreationFeedback = sanitising.arena->make<VkPipelineCreationFeedback>();
    info.pPipelineStageCreationFeedbacks =
        sanitising.arena->make<VkPipelineCreationFeedback>(info.pipelineStageCreationFeedbackCount);
}

void sanitise(VkSpecializationInfo& info, Sanitising& sanitising) {
    // The data is usually a C struct, with padding between the constants.
    auto* data = sanitising.arena->make<uint8_t>(info.dataSize);
    for (const VkSpecializationMapEntry& entry : std::span(info.pMapEntries, info.mapEntryCount)) {
        if (entry.offset >= info.dataSize) continue;
        std::memcpy(data + entry.offset, static_cast<const uint8_t*>(info.pData) + entry.offset,
                    std::min(entry.size, info.dataSize - entry.offset));
    }
    info.pData = data;
}

}  // namespace bda
