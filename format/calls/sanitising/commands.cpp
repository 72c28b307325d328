// Ignored members and strided arrays in command buffers and render passes.
#include "format/calls/sanitising/sanitising.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/depth_formats.hpp"

namespace bda {
namespace {

ClearUse depthStencilUse(bool depth, bool stencil) {
    return static_cast<ClearUse>((depth ? 1 : 0) | (stencil ? 2 : 0));
}

void sanitiseClearValue(VkClearValue& value, ClearUse use) {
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

void sanitiseAttachments(VkRenderingAttachmentInfo* attachments, ClearUse use) {
    for (VkRenderingAttachmentInfo& attachment : items(attachments)) {
        const bool present = attachment.imageView != VK_NULL_HANDLE;
        sanitiseClearValue(attachment.clearValue,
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

void sanitise(args::vkBeginCommandBuffer& call, Sanitising& sanitising) {
    VkCommandBufferBeginInfo& begin = *sanitising.edit(call.pBeginInfo);
    if (!sanitising.program->isSecondary(call.commandBuffer)) begin.pInheritanceInfo = nullptr;
    VkCommandBufferInheritanceInfo* inherited = sanitising.edit(begin.pInheritanceInfo);
    if (inherited == nullptr) return;
    const bool continues = (begin.flags & VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT) != 0;
    sanitising.attachmentFormatsUsed = continues && inherited->renderPass == VK_NULL_HANDLE;
    if (continues && inherited->renderPass != VK_NULL_HANDLE) return;
    inherited->renderPass = VK_NULL_HANDLE;
    inherited->subpass = 0;
    inherited->framebuffer = VK_NULL_HANDLE;
}

void sanitise(VkCommandBufferInheritanceRenderingInfo& info, Sanitising& sanitising) {
    if (sanitising.attachmentFormatsUsed) return;
    info = {info.sType, info.pNext, 0, 0, 0, nullptr, {}, {}, VK_SAMPLE_COUNT_1_BIT};
}

void sanitise(VkAttachmentSampleCountInfoAMD& info, Sanitising& sanitising) {
    if (!sanitising.attachmentFormatsUsed) info = {info.sType, info.pNext, 0, nullptr, VK_SAMPLE_COUNT_1_BIT};
}

void sanitise(VkCommandBufferInheritanceViewportScissorInfoNV& info, Sanitising& sanitising) {
    if (info.viewportScissor2D == VK_FALSE) info.pViewportDepths = nullptr;
    for (VkViewport& viewport : items(sanitising.edit(info.pViewportDepths, info.viewportDepthCount))) {
        viewport = {0, 0, 0, 0, viewport.minDepth, viewport.maxDepth};
    }
}

void sanitise(VkRenderPassBeginInfo& info, Sanitising& sanitising) {
    const RenderPassFacts* facts = sanitising.program->renderPass(info.renderPass);
    if (facts == nullptr || info.clearValueCount == 0) return;
    auto* values = sanitising.arena->make<VkClearValue>(info.clearValueCount);
    for (size_t i = 0; i < std::min<size_t>(info.clearValueCount, facts->clears.size()); ++i) {
        if (facts->clears[i] == ClearUse::None) continue;
        values[i] = info.pClearValues[i];
        sanitiseClearValue(values[i], facts->clears[i]);
    }
    info.pClearValues = values;
}

void sanitise(VkRenderingInfo& info, Sanitising& sanitising) {
    sanitiseAttachments(sanitising.edit(info.pColorAttachments, info.colorAttachmentCount), ClearUse::Color);
    sanitiseAttachments(sanitising.edit(info.pDepthAttachment), ClearUse::Depth);
    sanitiseAttachments(sanitising.edit(info.pStencilAttachment), ClearUse::Stencil);
}

void sanitise(VkClearAttachment& clear, Sanitising&) {
    if ((clear.aspectMask & VK_IMAGE_ASPECT_COLOR_BIT) != 0) return;
    clear.colorAttachment = 0;
    sanitiseClearValue(clear.clearValue,
                       depthStencilUse((clear.aspectMask & VK_IMAGE_ASPECT_DEPTH_BIT) != 0,
                                       (clear.aspectMask & VK_IMAGE_ASPECT_STENCIL_BIT) != 0));
}

void sanitise(args::vkCmdDrawMultiEXT& call, Sanitising& sanitising) {
    pack(call.pVertexInfo, call.drawCount, call.stride, *sanitising.arena);
}

void sanitise(args::vkCmdDrawMultiIndexedEXT& call, Sanitising& sanitising) {
    pack(call.pIndexInfo, call.drawCount, call.stride, *sanitising.arena);
    if (call.pVertexOffset == nullptr) return;
    for (VkMultiDrawIndexedInfoEXT& draw : items(call.pIndexInfo)) draw.vertexOffset = 0;
}

void sanitise(args::vkCmdSetDepthClampRangeEXT& call, Sanitising&) {
    if (call.depthClampMode != VK_DEPTH_CLAMP_MODE_USER_DEFINED_RANGE_EXT) call.pDepthClampRange = nullptr;
}

}  // namespace bda
