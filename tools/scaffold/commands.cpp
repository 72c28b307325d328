// The methods of Gpu for command buffers, descriptors and compute pipelines.
#include "common/readback/device_reader.hpp"
#include "tools/scaffold/gpu.hpp"

namespace bda::scaffold {

Commands Gpu::record(const std::function<void(Commands)>& body) {
    const VkCommandBufferAllocateInfo one{structureType<VkCommandBufferAllocateInfo>, nullptr, pool,
                                          VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    Commands commands = VK_NULL_HANDLE;
    check(vk.vkAllocateCommandBuffers(device, &one, &commands));
    const VkCommandBufferBeginInfo begin{structureType<VkCommandBufferBeginInfo>, nullptr, recordingUsage};
    check(vk.vkBeginCommandBuffer(commands, &begin));
    body(commands);
    check(vk.vkEndCommandBuffer(commands));
    return commands;
}

void Gpu::submit(Commands commands, VkFence fence) const {
    const VkSubmitInfo info{
        .sType = structureType<VkSubmitInfo>, .commandBufferCount = 1, .pCommandBuffers = &commands};
    check(vk.vkQueueSubmit(queue, 1, &info, fence));
}

void Gpu::run(const std::function<void(Commands)>& body) {
    Commands commands = record(body);
    submit(commands);
    wait();
    vk.vkFreeCommandBuffers(device, pool, 1, &commands);
}

void Gpu::barrier(Commands commands) const {
    const VkMemoryBarrier all{structureType<VkMemoryBarrier>, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                              VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT | VK_ACCESS_HOST_READ_BIT};
    vk.vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                            VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &all, 0,
                            nullptr, 0, nullptr);
}

void Gpu::transition(Commands commands, VkImage image, VkImageLayout from, VkImageLayout to,
                     VkImageSubresourceRange parts) const {
    changeLayout(vk, commands, image, parts, from, to);
}

void Gpu::copy(Commands commands, const Buffer& source, const Buffer& target, VkBufferCopy region) const {
    vk.vkCmdCopyBuffer(commands, source.handle, target.handle, 1, &region);
    barrier(commands);
}

void Gpu::copy(Commands commands, const Image& source, const Buffer& target) const {
    const VkBufferImageCopy all{
        0, 0, 0, {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1}, {}, {source.extent.width, source.extent.height, 1}};
    vk.vkCmdCopyImageToBuffer(commands, source.handle, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, target.handle, 1,
                              &all);
    barrier(commands);
}

void Gpu::present(const std::string& imageName) const {
    const std::string text = "bdacap:present:" + imageName;
    const VkDebugUtilsLabelEXT label{structureType<VkDebugUtilsLabelEXT>, nullptr, text.c_str()};
    vk.vkQueueInsertDebugUtilsLabelEXT(queue, &label);
}

VkPipelineShaderStageCreateInfo Gpu::stage(VkShaderStageFlagBits kind, Code code,
                                           const VkSpecializationInfo* constants) {
    VkShaderModule module = make(&DispatchTable::vkCreateShaderModule, &DispatchTable::vkDestroyShaderModule,
                                 {.codeSize = code.size_bytes(), .pCode = code.data()});
    return {structureType<VkPipelineShaderStageCreateInfo>, nullptr, 0, kind, module, "main", constants};
}

VkDescriptorSetLayout Gpu::setLayoutWith(std::span<const VkDescriptorType> types,
                                         VkDescriptorSetLayoutCreateFlags flags, uint32_t count) {
    // Lavapipe 25 crashes on a descriptor buffer whose layout names stages that do not exist.
    const VkShaderStageFlags stages = (flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT) != 0
                                          ? VK_SHADER_STAGE_COMPUTE_BIT
                                          : VK_SHADER_STAGE_ALL;
    std::vector<VkDescriptorSetLayoutBinding> bindings;
    for (const VkDescriptorType type : types) {
        bindings.push_back({static_cast<uint32_t>(bindings.size()), type,
                            type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK ? count : 1, stages});
    }
    return make(
        &DispatchTable::vkCreateDescriptorSetLayout, &DispatchTable::vkDestroyDescriptorSetLayout,
        {.flags = flags, .bindingCount = static_cast<uint32_t>(bindings.size()), .pBindings = bindings.data()});
}

VkPipelineLayout Gpu::layoutWith(VkDescriptorSetLayout set) {
    const VkPushConstantRange constants{VK_SHADER_STAGE_ALL, 0, 128};
    return make(&DispatchTable::vkCreatePipelineLayout, &DispatchTable::vkDestroyPipelineLayout,
                {.setLayoutCount = 1,
                 .pSetLayouts = &set,
                 .pushConstantRangeCount = 1,
                 .pPushConstantRanges = &constants});
}

VkDescriptorSet Gpu::allocateSet(VkDescriptorSetLayout set) {
    constexpr uint32_t mostSets = 4096;
    const std::array sizes{VkDescriptorPoolSize{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 4 * mostSets}};
    if (descriptors_ == VK_NULL_HANDLE) {
        descriptors_ = make(&DispatchTable::vkCreateDescriptorPool, &DispatchTable::vkDestroyDescriptorPool,
                            {.maxSets = mostSets, .poolSizeCount = sizes.size(), .pPoolSizes = sizes.data()});
    }
    const VkDescriptorSetAllocateInfo one{structureType<VkDescriptorSetAllocateInfo>, nullptr, descriptors_, 1,
                                          &set};
    VkDescriptorSet made = VK_NULL_HANDLE;
    check(vk.vkAllocateDescriptorSets(device, &one, &made));
    return made;
}

VkPipeline Gpu::compute(Code code, const VkSpecializationInfo* constants, VkPipelineLayout other,
                        VkPipelineCreateFlags flags) {
    const VkComputePipelineCreateInfo info{structureType<VkComputePipelineCreateInfo>, nullptr, flags,
                                           stage(VK_SHADER_STAGE_COMPUTE_BIT, code, constants),
                                           other != VK_NULL_HANDLE ? other : layout};
    VkPipeline pipeline = VK_NULL_HANDLE;
    check(vk.vkCreateComputePipelines(device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
    return own(pipeline);
}

void Gpu::bindBuffers(Commands commands, const std::vector<Buffer>& buffers, VkPipelineBindPoint point) {
    VkDescriptorSet set = allocateSet(setLayout);
    for (uint32_t binding = 0; binding < buffers.size(); ++binding) {
        const VkDescriptorBufferInfo view{buffers[binding].handle, 0, VK_WHOLE_SIZE};
        const VkWriteDescriptorSet write{structureType<VkWriteDescriptorSet>, nullptr, set,  binding, 0, 1,
                                         VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,   nullptr, &view};
        vk.vkUpdateDescriptorSets(device, 1, &write, 0, nullptr);
    }
    vk.vkCmdBindDescriptorSets(commands, point, layout, 0, 1, &set, 0, nullptr);
}

void Gpu::dispatch(Commands commands, VkPipeline pipeline, const std::vector<Buffer>& buffers,
                   uint32_t groups) {
    vk.vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline);
    if (!buffers.empty()) bindBuffers(commands, buffers);
    vk.vkCmdDispatch(commands, groups, 1, 1);
    barrier(commands);
}

}  // namespace bda::scaffold
