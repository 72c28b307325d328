// Ignored members and strided arrays in command buffers and render passes.
#include "format/calls/cleaning/cleaning.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/depth_formats.hpp"

namespace bda {
namespace {

ClearUse depthStencilUse(bool depth, bool stencil) {
    return static_cast<ClearUse>((depth ? 1 : 0) | (stencil ? 2 : 0));
}

void cleanClearValue(VkClearValue& value, ClearUse use) {
    if (use == ClearUse::Color) return;
    VkClearValue kept{};
    if (use == ClearUse::Depth || use == ClearUse::DepthAndStencil)
        kept.depthStencil.depth = value.depthStencil.depth;
    if (use >= ClearUse::Stencil) kept.depthStencil.stencil = value.depthStencil.stencil;
    value = kept;
}

template <class Info>
RenderPassFacts renderPassFacts(const Info& info) {
    RenderPassFacts facts;
    for (const auto& attachment : std::span(info.pAttachments, info.attachmentCount)) {
        const bool cleared = attachment.loadOp == VK_ATTACHMENT_LOAD_OP_CLEAR;
        const bool stencilCleared = attachment.stencilLoadOp == VK_ATTACHMENT_LOAD_OP_CLEAR;
        const bool depth = hasDepth(attachment.format);
        const bool stencil = hasStencil(attachment.format);
        facts.clears.push_back(!depth && !stencil && cleared
                                   ? ClearUse::Color
                                   : depthStencilUse(depth && cleared, stencil && stencilCleared));
    }
    const auto used = [](const auto& reference) { return reference.attachment != VK_ATTACHMENT_UNUSED; };
    for (const auto& subpass : std::span(info.pSubpasses, info.subpassCount)) {
        facts.subpasses.push_back(
            {std::ranges::any_of(std::span(subpass.pColorAttachments, subpass.colorAttachmentCount), used),
             subpass.pDepthStencilAttachment != nullptr && used(*subpass.pDepthStencilAttachment)});
    }
    return facts;
}

void cleanAttachments(VkRenderingAttachmentInfo* attachments, ClearUse use) {
    for (VkRenderingAttachmentInfo& attachment : items(attachments)) {
        const bool present = attachment.imageView != VK_NULL_HANDLE;
        cleanClearValue(attachment.clearValue,
                        present && attachment.loadOp == VK_ATTACHMENT_LOAD_OP_CLEAR ? use : ClearUse::None);
        if (present && attachment.resolveMode != VK_RESOLVE_MODE_NONE) continue;
        attachment.resolveImageView = VK_NULL_HANDLE;
        attachment.resolveImageLayout = VK_IMAGE_LAYOUT_UNDEFINED;
    }
}

template <class T>
void pack(const T*& elements, uint32_t count, uint32_t& stride, Arena& arena) {
    T* packed = arena.make<T>(count);
    for (size_t i = 0; i < count; ++i)
        packed[i] = load<T>(reinterpret_cast<const uint8_t*>(elements) + i * stride);
    elements = packed;
    stride = sizeof(T);
}

}  // namespace

RenderPassFacts factsOf(const VkRenderPassCreateInfo& info) {
    return renderPassFacts(info);
}

RenderPassFacts factsOf(const VkRenderPassCreateInfo2& info) {
    return renderPassFacts(info);
}

void clean(args::vkBeginCommandBuffer& call, Cleaning& cleaning) {
    VkCommandBufferBeginInfo& begin = *cleaning.edit(call.pBeginInfo);
    if (!cleaning.program->isSecondary(call.commandBuffer)) begin.pInheritanceInfo = nullptr;
    VkCommandBufferInheritanceInfo* inherited = cleaning.edit(begin.pInheritanceInfo);
    if (inherited == nullptr) return;
    const bool continues = (begin.flags & VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT) != 0;
    cleaning.attachmentFormatsUsed = continues && inherited->renderPass == VK_NULL_HANDLE;
    if (continues && inherited->renderPass != VK_NULL_HANDLE) return;
    inherited->renderPass = VK_NULL_HANDLE;
    inherited->subpass = 0;
    inherited->framebuffer = VK_NULL_HANDLE;
}

void clean(VkCommandBufferInheritanceRenderingInfo& info, Cleaning& cleaning) {
    if (cleaning.attachmentFormatsUsed) return;
    info = {info.sType, info.pNext, 0, 0, 0, nullptr, {}, {}, VK_SAMPLE_COUNT_1_BIT};
}

void clean(VkAttachmentSampleCountInfoAMD& info, Cleaning& cleaning) {
    if (!cleaning.attachmentFormatsUsed) info = {info.sType, info.pNext, 0, nullptr, VK_SAMPLE_COUNT_1_BIT};
}

void clean(VkCommandBufferInheritanceViewportScissorInfoNV& info, Cleaning& cleaning) {
    if (info.viewportScissor2D == VK_FALSE) info.pViewportDepths = nullptr;
    for (VkViewport& viewport : items(cleaning.edit(info.pViewportDepths, info.viewportDepthCount))) {
        viewport = {0, 0, 0, 0, viewport.minDepth, viewport.maxDepth};
    }
}

void clean(VkRenderPassBeginInfo& info, Cleaning& cleaning) {
    const RenderPassFacts* facts = cleaning.program->renderPass(info.renderPass);
    if (facts == nullptr || info.clearValueCount == 0) return;
    auto* values = cleaning.arena->make<VkClearValue>(info.clearValueCount);
    for (size_t i = 0; i < std::min<size_t>(info.clearValueCount, facts->clears.size()); ++i) {
        if (facts->clears[i] == ClearUse::None) continue;
        values[i] = info.pClearValues[i];
        cleanClearValue(values[i], facts->clears[i]);
    }
    info.pClearValues = values;
}

void clean(VkRenderingInfo& info, Cleaning& cleaning) {
    cleanAttachments(cleaning.edit(info.pColorAttachments, info.colorAttachmentCount), ClearUse::Color);
    cleanAttachments(cleaning.edit(info.pDepthAttachment), ClearUse::Depth);
    cleanAttachments(cleaning.edit(info.pStencilAttachment), ClearUse::Stencil);
}

void clean(VkClearAttachment& clear, Cleaning&) {
    if ((clear.aspectMask & VK_IMAGE_ASPECT_COLOR_BIT) != 0) return;
    clear.colorAttachment = 0;
    cleanClearValue(clear.clearValue, depthStencilUse((clear.aspectMask & VK_IMAGE_ASPECT_DEPTH_BIT) != 0,
                                                      (clear.aspectMask & VK_IMAGE_ASPECT_STENCIL_BIT) != 0));
}

void clean(args::vkCmdDrawMultiEXT& call, Cleaning& cleaning) {
    pack(call.pVertexInfo, call.drawCount, call.stride, *cleaning.arena);
}

void clean(args::vkCmdDrawMultiIndexedEXT& call, Cleaning& cleaning) {
    pack(call.pIndexInfo, call.drawCount, call.stride, *cleaning.arena);
    if (call.pVertexOffset == nullptr) return;
    for (VkMultiDrawIndexedInfoEXT& draw : items(call.pIndexInfo)) draw.vertexOffset = 0;
}

#ifdef VK_EXT_depth_clamp_control
void clean(args::vkCmdSetDepthClampRangeEXT& call, Cleaning&) {
    if (call.depthClampMode != VK_DEPTH_CLAMP_MODE_USER_DEFINED_RANGE_EXT) call.pDepthClampRange = nullptr;
}
#endif

}  // namespace bda
