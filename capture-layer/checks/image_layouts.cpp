#include "capture-layer/checks/image_layouts.hpp"

namespace bda::capture {
namespace {

bool coversFirst(const VkImageSubresourceRange& range) {
    return range.baseMipLevel == 0 && range.baseArrayLayer == 0;
}

}  // namespace

template <class Barriers>
void ImageLayouts::barriers(VkCommandBuffer commands, const Barriers* all, uint32_t count) {
    for (const Barriers& barrier : std::span(all, count)) {
        if (coversFirst(barrier.subresourceRange) && barrier.oldLayout != barrier.newLayout)
            recorded_[commands][barrier.image] = barrier.newLayout;
    }
}

void ImageLayouts::pipelineBarrier2(args::vkCmdPipelineBarrier2& a) {
    barriers(a.commandBuffer, a.pDependencyInfo->pImageMemoryBarriers,
             a.pDependencyInfo->imageMemoryBarrierCount);
}

void ImageLayouts::waitEvents2(args::vkCmdWaitEvents2& a) {
    for (const auto& info : std::span(a.pDependencyInfos, a.eventCount))
        barriers(a.commandBuffer, info.pImageMemoryBarriers, info.imageMemoryBarrierCount);
}

template <class Args>
void ImageLayouts::createPass(Args& a) {
    std::vector<VkImageLayout>& layouts = finalLayouts_[*a.pRenderPass] = {};
    for (const auto& attachment : std::span(a.pCreateInfo->pAttachments, a.pCreateInfo->attachmentCount)) {
        layouts.push_back(attachment.storeOp == VK_ATTACHMENT_STORE_OP_DONT_CARE ? VK_IMAGE_LAYOUT_UNDEFINED
                                                                                 : attachment.finalLayout);
    }
}

void ImageLayouts::changeView(VkCommandBuffer commands, VkImageView view, VkImageLayout layout) {
    if (VkImage image = views_[view]) recorded_[commands][image] = layout;
}

template <class Args>
void ImageLayouts::beginPass(Args& a) {
    const auto* imageless = findIn<VkRenderPassAttachmentBeginInfo>(a.pRenderPassBegin->pNext);
    std::span<const VkImageView> views = framebuffers_[a.pRenderPassBegin->framebuffer];
    if (imageless != nullptr && imageless->attachmentCount != 0)
        views = {imageless->pAttachments, imageless->attachmentCount};
    const std::vector<VkImageLayout>& layouts = finalLayouts_[a.pRenderPassBegin->renderPass];
    for (size_t i = 0; i < std::min(views.size(), layouts.size()); ++i)
        changeView(a.commandBuffer, views[i], layouts[i]);
}

void ImageLayouts::beginRendering(args::vkCmdBeginRendering& a) {
    for (const auto& attachment :
         std::span(a.pRenderingInfo->pColorAttachments, a.pRenderingInfo->colorAttachmentCount)) {
        changeView(a.commandBuffer, attachment.imageView,
                   attachment.storeOp == VK_ATTACHMENT_STORE_OP_DONT_CARE ? VK_IMAGE_LAYOUT_UNDEFINED
                                                                          : attachment.imageLayout);
    }
}

void ImageLayouts::createView(args::vkCreateImageView& a) {
    views_[*a.pView] = coversFirst(a.pCreateInfo->subresourceRange) ? a.pCreateInfo->image : VK_NULL_HANDLE;
}

void ImageLayouts::createFramebuffer(args::vkCreateFramebuffer& a) {
    const uint32_t count =
        (a.pCreateInfo->flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) != 0 ? 0 : a.pCreateInfo->attachmentCount;
    framebuffers_[*a.pFramebuffer].assign(a.pCreateInfo->pAttachments, a.pCreateInfo->pAttachments + count);
}

void ImageLayouts::execute(args::vkCmdExecuteCommands& a) {
    for (VkCommandBuffer secondary : std::span(a.pCommandBuffers, a.commandBufferCount)) {
        for (const auto& [image, layout] : recorded_[secondary]) recorded_[a.commandBuffer][image] = layout;
    }
}

#ifdef VK_EXT_host_image_copy
void ImageLayouts::transition(args::vkTransitionImageLayoutEXT& a) {
    for (const auto& one : std::span(a.pTransitions, a.transitionCount)) {
        if (coversFirst(one.subresourceRange)) current_[one.image] = one.newLayout;
    }
}
#endif

void ImageLayouts::see(Command command, void* arguments) {
    using L = ImageLayouts;
    static const auto table =
        CallTable<L>()
            .add<&L::pipelineBarrier, &L::waitEvents, &L::pipelineBarrier2, &L::waitEvents2,
                 &L::createPass<args::vkCreateRenderPass>, &L::createPass<args::vkCreateRenderPass2>,
#ifdef VK_EXT_host_image_copy
                 &L::transition,
#endif
                 &L::beginPass<args::vkCmdBeginRenderPass>, &L::beginPass<args::vkCmdBeginRenderPass2>,
                 &L::beginRendering, &L::createView, &L::createFramebuffer, &L::begin, &L::execute,
                 &L::destroyImage>();
    const auto entry = table.find(command);
    if (entry == nullptr || infoOf(command).result(arguments) != VK_SUCCESS) return;
    const std::lock_guard lock(mutex_);
    entry(*this, arguments);
}

void ImageLayouts::submit(const std::vector<Batch>& batches) {
    const std::lock_guard lock(mutex_);
    for (const Batch& batch : batches) {
        for (VkCommandBuffer commands : batch.commandBuffers) {
            for (const auto& [image, layout] : recorded_[commands]) current_[image] = layout;
        }
    }
}

VkImageLayout ImageLayouts::layoutOf(VkImage image) {
    const std::lock_guard lock(mutex_);
    const auto found = current_.find(image);
    return found != current_.end() ? found->second : VK_IMAGE_LAYOUT_UNDEFINED;
}

}  // namespace bda::capture
