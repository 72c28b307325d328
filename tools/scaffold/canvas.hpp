// An RGBA image with a depth buffer, a render pass for them, and pipelines that draw there.
#pragma once

#include "tools/scaffold/gpu.hpp"

namespace bda::scaffold {

/// The state of a plain pipeline: triangles, a depth test, no vertex input, no blending. It points into itself.
struct PipelineState {
    explicit PipelineState(VkExtent2D extent);
    PipelineState(const PipelineState&) = delete;
    PipelineState& operator=(const PipelineState&) = delete;

    VkPipelineVertexInputStateCreateInfo input = blank<VkPipelineVertexInputStateCreateInfo>();
    VkPipelineInputAssemblyStateCreateInfo assembly = blank<VkPipelineInputAssemblyStateCreateInfo>();
    VkViewport viewport{};
    VkRect2D scissor{};
    VkPipelineViewportStateCreateInfo viewports = blank<VkPipelineViewportStateCreateInfo>();
    VkPipelineRasterizationStateCreateInfo raster = blank<VkPipelineRasterizationStateCreateInfo>();
    VkPipelineMultisampleStateCreateInfo samples = blank<VkPipelineMultisampleStateCreateInfo>();
    VkPipelineDepthStencilStateCreateInfo depth = blank<VkPipelineDepthStencilStateCreateInfo>();
    VkPipelineColorBlendAttachmentState writeAll{.colorWriteMask = 15};
    VkPipelineColorBlendStateCreateInfo blend = blank<VkPipelineColorBlendStateCreateInfo>();
    VkGraphicsPipelineCreateInfo info = blank<VkGraphicsPipelineCreateInfo>();
};

class Canvas {
public:
    Canvas(Gpu& gpu, VkExtent2D extent, const std::string& name);

    /// `change` may alter the state before the pipeline is made.
    VkPipeline pipeline(const std::vector<VkPipelineShaderStageCreateInfo>& stages,
                        const std::function<void(PipelineState&)>& change = {});
    /// Clears, calls `body` inside the pass, and leaves the image in the TRANSFER_SRC layout.
    void draw(Commands commands, const std::function<void()>& body,
              VkSubpassContents contents = VK_SUBPASS_CONTENTS_INLINE) const;

    Image color;
    VkRenderPass pass = VK_NULL_HANDLE;
    VkClearColorValue background{};

private:
    Gpu& gpu_;
    VkFramebuffer framebuffer_ = VK_NULL_HANDLE;
};

}  // namespace bda::scaffold
