#include "replayer/analysis/needs/use_rules.hpp"

#include <array>

namespace bda::replay {
namespace {

// A struct's name also matches with the suffix EXT or KHR. Features without a sign are detected by
// use_finder.cpp, or affect only queries.
constexpr auto forFeatures = std::to_array<UseRule>({
    {"imageCubeArray", "VK_IMAGE_VIEW_TYPE_CUBE_ARRAY"},
    {"independentBlend",
     "VkPipelineColorBlendStateCreateInfo.attachmentCount>1 "
     "vkCmdSetColorBlendEnableEXT.attachmentCount>1"},
    {"sampleRateShading", "VkPipelineMultisampleStateCreateInfo.sampleShadingEnable"},
    {"dualSrcBlend", "VK_BLEND_FACTOR_*SRC1_COLOR VK_BLEND_FACTOR_*SRC1_ALPHA"},
    {"logicOp", "VkPipelineColorBlendStateCreateInfo.logicOpEnable vkCmdSetLogicOpEnableEXT.logicOpEnable"},
    {"multiDrawIndirect",
     "vkCmdDrawIndirect.drawCount>1 vkCmdDrawIndexedIndirect.drawCount>1 "
     "vkCmdDrawMeshTasksIndirectEXT.drawCount>1 VkDrawIndirect2InfoKHR.drawCount>1"},
    {"depthClamp",
     "VkPipelineRasterizationStateCreateInfo.depthClampEnable "
     "vkCmdSetDepthClampEnableEXT.depthClampEnable"},
    {"depthBiasClamp",
     "VkPipelineRasterizationStateCreateInfo.depthBiasClamp vkCmdSetDepthBias.depthBiasClamp "
     "VkDepthBiasInfoEXT.depthBiasClamp"},
    {"fillModeNonSolid", "VK_POLYGON_MODE_LINE VK_POLYGON_MODE_POINT"},
    {"depthBounds",
     "VkPipelineDepthStencilStateCreateInfo.depthBoundsTestEnable "
     "vkCmdSetDepthBoundsTestEnable.depthBoundsTestEnable"},
    {"wideLines", "VkPipelineRasterizationStateCreateInfo.lineWidth>1 vkCmdSetLineWidth.lineWidth>1"},
    {"alphaToOne",
     "VkPipelineMultisampleStateCreateInfo.alphaToOneEnable "
     "vkCmdSetAlphaToOneEnableEXT.alphaToOneEnable"},
    {"multiViewport",
     "VkPipelineViewportStateCreateInfo.viewportCount>1 vkCmdSetViewport.viewportCount>1 "
     "vkCmdSetViewportWithCount.viewportCount>1"},
    {"samplerAnisotropy", "VkSamplerCreateInfo.anisotropyEnable"},
    {"textureCompressionETC2", "VK_FORMAT_ETC2_* VK_FORMAT_EAC_*"},
    {"textureCompressionASTC_LDR", "VK_FORMAT_ASTC_*_UNORM_BLOCK VK_FORMAT_ASTC_*_SRGB_BLOCK"},
    {"textureCompressionBC", "VK_FORMAT_BC*"},
    {"occlusionQueryPrecise", "VK_QUERY_CONTROL_PRECISE_BIT"},
    {"pipelineStatisticsQuery", "VK_QUERY_TYPE_PIPELINE_STATISTICS"},
    {"sparseBinding", "VK_*_CREATE_SPARSE_BINDING_BIT"},
    {"sparseResidencyBuffer", "VK_BUFFER_CREATE_SPARSE_RESIDENCY_BIT"},
    {"sparseResidencyImage2D", "VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT"},
    {"sparseResidencyImage3D", "VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT"},
    {"sparseResidency2Samples", "VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT"},
    {"sparseResidency4Samples", "VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT"},
    {"sparseResidency8Samples", "VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT"},
    {"sparseResidency16Samples", "VK_IMAGE_CREATE_SPARSE_RESIDENCY_BIT"},
    {"sparseResidencyAliased", "VK_*_CREATE_SPARSE_ALIASED_BIT"},
    {"inheritedQueries", "VkCommandBufferInheritanceInfo.occlusionQueryEnable"},
    {"multiview",
     "VkRenderPassMultiviewCreateInfo.subpassCount VkSubpassDescription2.viewMask "
     "VkRenderingInfo.viewMask"},
    {"protectedMemory", "VK_*_CREATE_PROTECTED_BIT"},
    {"samplerYcbcrConversion", "vkCreateSamplerYcbcrConversion"},
    {"samplerMirrorClampToEdge", "VK_SAMPLER_ADDRESS_MODE_MIRROR_CLAMP_TO_EDGE"},
    {"drawIndirectCount", "vkCmdDrawIndirectCount vkCmdDrawIndexedIndirectCount"},
    {"descriptorIndexing", "VkDescriptorSetLayoutBindingFlagsCreateInfo"},
    {"descriptorBindingUpdateUnusedWhilePending", "VK_DESCRIPTOR_BINDING_UPDATE_UNUSED_WHILE_PENDING_BIT"},
    {"descriptorBindingPartiallyBound", "VK_DESCRIPTOR_BINDING_PARTIALLY_BOUND_BIT"},
    {"descriptorBindingVariableDescriptorCount", "VK_DESCRIPTOR_BINDING_VARIABLE_DESCRIPTOR_COUNT_BIT"},
    {"descriptorBindingUniformBufferUpdateAfterBind", ""},
    {"descriptorBindingSampledImageUpdateAfterBind", ""},
    {"descriptorBindingStorageImageUpdateAfterBind", ""},
    {"descriptorBindingStorageBufferUpdateAfterBind", ""},
    {"descriptorBindingUniformTexelBufferUpdateAfterBind", ""},
    {"descriptorBindingStorageTexelBufferUpdateAfterBind", ""},
    {"descriptorBindingInlineUniformBlockUpdateAfterBind", ""},
    {"descriptorBindingAccelerationStructureUpdateAfterBind", ""},
    {"samplerFilterMinmax", "VK_SAMPLER_REDUCTION_MODE_MIN VK_SAMPLER_REDUCTION_MODE_MAX"},
    {"bufferDeviceAddress",
     "VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT "
     "VK_BUFFER_USAGE_*SHADER_DEVICE_ADDRESS_BIT VK_BUFFER_USAGE_2_SHADER_DEVICE_ADDRESS_BIT_KHR"},
    {"computeFullSubgroups", "VK_PIPELINE_SHADER_STAGE_CREATE_REQUIRE_FULL_SUBGROUPS_BIT"},
    {"rectangularLines", "VK_LINE_RASTERIZATION_MODE_RECTANGULAR VK_LINE_RASTERIZATION_MODE_RECTANGULAR_EXT"},
    {"bresenhamLines", "VK_LINE_RASTERIZATION_MODE_BRESENHAM*"},
    {"smoothLines", "VK_LINE_RASTERIZATION_MODE_RECTANGULAR_SMOOTH*"},
    {"stippledRectangularLines",
     "VkPipelineRasterizationLineStateCreateInfo.stippledLineEnable "
     "vkCmdSetLineStippleEnableEXT.stippledLineEnable"},
    {"stippledBresenhamLines",
     "VkPipelineRasterizationLineStateCreateInfo.stippledLineEnable "
     "vkCmdSetLineStippleEnableEXT.stippledLineEnable"},
    {"stippledSmoothLines",
     "VkPipelineRasterizationLineStateCreateInfo.stippledLineEnable "
     "vkCmdSetLineStippleEnableEXT.stippledLineEnable"},
    {"vertexAttributeInstanceRateZeroDivisor",
     "VkVertexInputBindingDivisorDescription.divisor=0 "
     "VkVertexInputBindingDescription2EXT.divisor=0"},
    {"pushDescriptor", "VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT*"},
    {"globalPriorityQuery", ""},
    {"nullDescriptor", "VkDescriptorBufferInfo.buffer=0"},
    {"transformFeedback", "vkCmdBeginTransformFeedbackEXT"},
    {"inheritedConditionalRendering",
     "VkCommandBufferInheritanceConditionalRenderingInfoEXT.conditionalRenderingEnable"},
    {"extendedDynamicState2LogicOp", "vkCmdSetLogicOpEXT"},
    {"extendedDynamicState2PatchControlPoints", "vkCmdSetPatchControlPointsEXT"},
    {"extendedDynamicState3TessellationDomainOrigin", "vkCmdSetTessellationDomainOriginEXT"},
    {"extendedDynamicState3DepthClampEnable", "vkCmdSetDepthClampEnableEXT"},
    {"extendedDynamicState3PolygonMode", "vkCmdSetPolygonModeEXT"},
    {"extendedDynamicState3RasterizationSamples", "vkCmdSetRasterizationSamplesEXT"},
    {"extendedDynamicState3SampleMask", "vkCmdSetSampleMaskEXT"},
    {"extendedDynamicState3AlphaToCoverageEnable", "vkCmdSetAlphaToCoverageEnableEXT"},
    {"extendedDynamicState3AlphaToOneEnable", "vkCmdSetAlphaToOneEnableEXT"},
    {"extendedDynamicState3LogicOpEnable", "vkCmdSetLogicOpEnableEXT"},
    {"extendedDynamicState3ColorBlendEnable", "vkCmdSetColorBlendEnableEXT"},
    {"extendedDynamicState3ColorBlendEquation", "vkCmdSetColorBlendEquationEXT"},
    {"extendedDynamicState3ColorWriteMask", "vkCmdSetColorWriteMaskEXT"},
    {"extendedDynamicState3RasterizationStream", "vkCmdSetRasterizationStreamEXT"},
    {"extendedDynamicState3ConservativeRasterizationMode", "vkCmdSetConservativeRasterizationModeEXT"},
    {"extendedDynamicState3ExtraPrimitiveOverestimationSize", "vkCmdSetExtraPrimitiveOverestimationSizeEXT"},
    {"extendedDynamicState3DepthClipEnable", "vkCmdSetDepthClipEnableEXT"},
    {"extendedDynamicState3SampleLocationsEnable", "vkCmdSetSampleLocationsEnableEXT"},
    {"extendedDynamicState3ColorBlendAdvanced", "vkCmdSetColorBlendAdvancedEXT"},
    {"extendedDynamicState3ProvokingVertexMode", "vkCmdSetProvokingVertexModeEXT"},
    {"extendedDynamicState3LineRasterizationMode", "vkCmdSetLineRasterizationModeEXT"},
    {"extendedDynamicState3LineStippleEnable", "vkCmdSetLineStippleEnableEXT"},
    {"extendedDynamicState3DepthClipNegativeOneToOne", "vkCmdSetDepthClipNegativeOneToOneEXT"},
    {"pipelineFragmentShadingRate",
     "VkPipelineFragmentShadingRateStateCreateInfoKHR vkCmdSetFragmentShadingRateKHR"},
    {"meshShaderQueries", "VK_QUERY_TYPE_MESH_PRIMITIVES_GENERATED_EXT"},
    {"rayTracingPipelineTraceRaysIndirect", "vkCmdTraceRaysIndirectKHR"},
    {"rayTracingPipelineTraceRaysIndirect2", "vkCmdTraceRaysIndirect2KHR"},
    {"indirectMemoryCopy", "vkCmdCopyMemoryIndirectKHR"},
    {"indirectMemoryToImageCopy", "vkCmdCopyMemoryToImageIndirectKHR"},
});

constexpr auto forLimits = std::to_array<UseRule>({
    {"maxBoundDescriptorSets",
     "VkPipelineLayoutCreateInfo.setLayoutCount VkShaderCreateInfoEXT.setLayoutCount"},
    {"maxColorAttachments",
     "VkSubpassDescription.colorAttachmentCount VkSubpassDescription2.colorAttachmentCount "
     "VkRenderingInfo.colorAttachmentCount"},
    {"maxVertexInputAttributes",
     "VkPipelineVertexInputStateCreateInfo.vertexAttributeDescriptionCount "
     "vkCmdSetVertexInputEXT.vertexAttributeDescriptionCount"},
    {"maxVertexInputBindings",
     "VkPipelineVertexInputStateCreateInfo.vertexBindingDescriptionCount "
     "vkCmdSetVertexInputEXT.vertexBindingDescriptionCount"},
    {"maxViewports", "VkPipelineViewportStateCreateInfo.viewportCount vkCmdSetViewportWithCount.viewportCount"},
    {"maxFramebufferWidth", "VkFramebufferCreateInfo.width"},
    {"maxFramebufferHeight", "VkFramebufferCreateInfo.height"},
    {"maxFramebufferLayers", "VkFramebufferCreateInfo.layers"},
    {"maxComputeWorkGroupCount", "vkCmdDispatch.groupCountX"},
    {"maxTessellationPatchSize", "VkPipelineTessellationStateCreateInfo.patchControlPoints"},
});

}  // namespace

std::span<const UseRule> featureRules() {
    return forFeatures;
}

std::span<const UseRule> limitRules() {
    return forLimits;
}

}  // namespace bda::replay
