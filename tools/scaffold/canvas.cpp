#include "tools/scaffold/canvas.hpp"

namespace bda::scaffold {

PipelineState::PipelineState(VkExtent2D extent)
    : viewport{0, 0, static_cast<float>(extent.width), static_cast<float>(extent.height), 0, 1},
      scissor{{}, extent} {
    assembly.topology = VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST;
    viewports = {viewports.sType, nullptr, 0, 1, &viewport, 1, &scissor};
    raster.lineWidth = 1;
    samples.rasterizationSamples = VK_SAMPLE_COUNT_1_BIT;
    depth = {depth.sType, nullptr, 0, VK_TRUE, VK_TRUE, VK_COMPARE_OP_LESS};
    blend.attachmentCount = 1;
    blend.pAttachments = &writeAll;
    info = {info.sType, nullptr,    0,       0,        nullptr, &input, &assembly,
            nullptr,    &viewports, &raster, &samples, &depth,  &blend};
}

Canvas::Canvas(Gpu& gpu, VkExtent2D extent, const std::string& name)
    : color(gpu.image(VK_FORMAT_R8G8B8A8_UNORM, extent,
                      VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT, name)),
      gpu_(gpu) {
    const Image depth = gpu.image(VK_FORMAT_D16_UNORM, extent, VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT);
    const auto attachment = [](VkFormat format, VkImageLayout last) {
        return VkAttachmentDescription{0,
                                       format,
                                       VK_SAMPLE_COUNT_1_BIT,
                                       VK_ATTACHMENT_LOAD_OP_CLEAR,
                                       VK_ATTACHMENT_STORE_OP_STORE,
                                       VK_ATTACHMENT_LOAD_OP_DONT_CARE,
                                       VK_ATTACHMENT_STORE_OP_DONT_CARE,
                                       VK_IMAGE_LAYOUT_UNDEFINED,
                                       last};
    };
    const VkAttachmentReference colorUse{0, VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL};
    const VkAttachmentReference depthUse{1, VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL};
    const std::array attachments{attachment(VK_FORMAT_R8G8B8A8_UNORM, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL),
                                 attachment(VK_FORMAT_D16_UNORM, depthUse.layout)};
    const VkSubpassDescription subpass{
        .colorAttachmentCount = 1, .pColorAttachments = &colorUse, .pDepthStencilAttachment = &depthUse};
    constexpr uint32_t anyAccess = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT;
    const std::array order{VkSubpassDependency{VK_SUBPASS_EXTERNAL, 0, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                               VK_PIPELINE_STAGE_ALL_GRAPHICS_BIT, anyAccess, anyAccess},
                           VkSubpassDependency{0, VK_SUBPASS_EXTERNAL, VK_PIPELINE_STAGE_ALL_GRAPHICS_BIT,
                                               VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, anyAccess, anyAccess}};
    pass = gpu.make(&DispatchTable::vkCreateRenderPass, &DispatchTable::vkDestroyRenderPass,
                    {{}, nullptr, 0, 2, attachments.data(), 1, &subpass, 2, order.data()});
    const std::array views{color.view, depth.view};
    framebuffer_ = gpu.make(&DispatchTable::vkCreateFramebuffer, &DispatchTable::vkDestroyFramebuffer,
                            {{}, nullptr, 0, pass, 2, views.data(), extent.width, extent.height, 1});
}

VkPipeline Canvas::pipeline(const std::vector<VkPipelineShaderStageCreateInfo>& stages,
                            const std::function<void(PipelineState&)>& change) {
    PipelineState state(color.extent);
    state.info.stageCount = static_cast<uint32_t>(stages.size());
    state.info.pStages = stages.data();
    state.info.layout = gpu_.layout;
    state.info.renderPass = pass;
    if (change) change(state);
    VkPipeline made = VK_NULL_HANDLE;
    check(gpu_.vk.vkCreateGraphicsPipelines(gpu_.device, VK_NULL_HANDLE, 1, &state.info, nullptr, &made));
    return gpu_.own(made);
}

void Canvas::draw(Commands commands, const std::function<void()>& body, VkSubpassContents contents) const {
    const std::array clear{VkClearValue{.color = background}, VkClearValue{.depthStencil = {1, 0}}};
    const VkRenderPassBeginInfo begin{
        structureType<VkRenderPassBeginInfo>, nullptr, pass, framebuffer_, {{}, color.extent}, 2, clear.data()};
    gpu_.vk.vkCmdBeginRenderPass(commands, &begin, contents);
    body();
    gpu_.vk.vkCmdEndRenderPass(commands);
}

}  // namespace bda::scaffold
