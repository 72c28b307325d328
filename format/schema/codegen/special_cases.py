"""What vk.xml does not say. Names may be aliases."""

# Structs and commands with a `sanitise` overload in format/calls/sanitising/. It runs on a copy before encoding,
# and clears what the specification says is ignored.
SANITISED = """
    VkBufferCreateInfo VkImageCreateInfo VkSwapchainCreateInfoKHR VkPhysicalDeviceImageDrmFormatModifierInfoEXT
    VkDeviceCreateInfo VkFramebufferCreateInfo VkBindImageMemoryInfo VkImageCompressionControlEXT
    VkPresentInfoKHR VkPipelineCreationFeedbackCreateInfo VkBindMemoryStatusKHR
    VkWriteDescriptorSet VkDescriptorSetLayoutBinding VkDescriptorUpdateTemplateCreateInfo
    vkUpdateDescriptorSetWithTemplate vkCmdPushDescriptorSetWithTemplateKHR
    VkPushDescriptorSetWithTemplateInfoKHR vkCmdPushDescriptorSetKHR VkPushDescriptorSetInfoKHR
    vkBeginCommandBuffer VkCommandBufferInheritanceRenderingInfo VkAttachmentSampleCountInfoAMD
    VkCommandBufferInheritanceViewportScissorInfoNV VkRenderPassBeginInfo VkRenderingInfo VkClearAttachment
    vkCmdDrawMultiEXT vkCmdDrawMultiIndexedEXT vkCmdSetDepthClampRangeEXT
    VkGraphicsPipelineCreateInfo VkComputePipelineCreateInfo VkPipelineRenderingCreateInfo
    VkPipelineViewportStateCreateInfo VkPipelineColorBlendStateCreateInfo VkPipelineMultisampleStateCreateInfo
    VkPipelineViewportWScalingStateCreateInfoNV VkPipelineViewportExclusiveScissorStateCreateInfoNV
    VkPipelineViewportShadingRateImageStateCreateInfoNV VkPipelineDiscardRectangleStateCreateInfoEXT
    VkPipelineViewportDepthClampControlCreateInfoEXT VkPipelineCoverageModulationStateCreateInfoNV
    VkPipelineSampleLocationsStateCreateInfoEXT VkPipelineViewportSwizzleStateCreateInfoNV
    VkPipelineColorWriteCreateInfoEXT VkSpecializationInfo VkPipelineCacheCreateInfo VkValidationCacheCreateInfoEXT
    vkCmdBuildAccelerationStructuresKHR vkCmdBuildAccelerationStructuresIndirectKHR
    vkBuildAccelerationStructuresKHR
""".split()

# Pointers that `sanitise` replaces with an arena array of this type, which carries its own length.
REBUILT = {
    "vkUpdateDescriptorSetWithTemplate.pData": "VkWriteDescriptorSet",
    "vkCmdPushDescriptorSetWithTemplateKHR.pData": "VkWriteDescriptorSet",
    "VkPushDescriptorSetWithTemplateInfoKHR.pData": "VkWriteDescriptorSet",
    "vkCmdBuildAccelerationStructuresKHR.ppBuildRangeInfos": "VkAccelerationStructureBuildRangeInfoKHR",
    "vkBuildAccelerationStructuresKHR.ppBuildRangeInfos": "VkAccelerationStructureBuildRangeInfoKHR",
    "vkCmdBuildAccelerationStructuresIndirectKHR.ppMaxPrimitiveCounts": "uint32_t",
    # The layer's hook does this one, since the length depends on the image.
    "VkMemoryToImageCopyEXT.pHostPointer": "void",
}

# Inputs that mean something only inside the recorded process, and that replay does not need.
# Any other member that cannot be described hides its extension.
NOT_STORED = """
    VkImportMemoryHostPointerInfoEXT.pHostPointer vkGetMemoryHostPointerPropertiesEXT.pHostPointer
    vkCmdSetCheckpointNV.pCheckpointMarker VkCheckpointDataNV.pCheckpointMarker
    VkCheckpointData2NV.pCheckpointMarker VkLayerSettingEXT.pValues
    VkDeviceOrHostAddressKHR.hostAddress VkDeviceOrHostAddressConstKHR.hostAddress
    VkImageToMemoryCopyEXT.pHostPointer VkDeviceFaultInfoEXT.pVendorBinaryData
    VkDeviceFaultInfoEXT.pAddressInfos VkDeviceFaultInfoEXT.pVendorInfos
    VkRayTracingShaderGroupCreateInfoKHR.pShaderGroupCaptureReplayHandle
    VkOpaqueCaptureDescriptorDataCreateInfoEXT.opaqueCaptureDescriptorData
""".split()

# Untyped outputs that the program puts into its buffers, where replay has to recognise them.
STORED_OUTPUTS = ["vkGetDescriptorEXT.pDescriptor", "vkGetRayTracingShaderGroupHandlesKHR.pData"]

# Lengths that the registry leaves out.
LENGTHS = {
    "VkCommandBufferInheritanceViewportScissorInfoNV.pViewportDepths": "viewportDepthCount",
    "VkPhysicalDeviceMemoryProperties.memoryTypes": "memoryTypeCount",
    "VkPhysicalDeviceMemoryProperties.memoryHeaps": "memoryHeapCount",
    "VkPhysicalDeviceGroupProperties.physicalDevices": "physicalDeviceCount",
    "VkQueueFamilyGlobalPriorityPropertiesKHR.priorities": "priorityCount",
    "VkShaderModuleIdentifierEXT.identifier": "identifierSize",
}

# Commands that let other threads or the device proceed, and so are recorded before they go down.
# Destroying and freeing are recognised by name.
SIGNALS = """
    vkQueueSubmit vkQueueSubmit2 vkQueueBindSparse vkQueuePresentKHR vkSignalSemaphore vkSetEvent vkResetEvent
    vkResetCommandBuffer vkResetCommandPool vkResetDescriptorPool
""".split()

# Commands that the loader answers; a layer never records them.
LOADER_COMMANDS = """
    vkGetInstanceProcAddr vkGetDeviceProcAddr vkEnumerateInstanceVersion vkEnumerateInstanceLayerProperties
    vkEnumerateInstanceExtensionProperties vkEnumerateDeviceLayerProperties
""".split()

# A batch that creates these may fail as a whole and still return some of them.
PARTLY_CREATED = ["VkPipeline", "VkShaderEXT"]
