#include "capture-layer/checks/image_layouts.hpp"

#include "format/vulkan/texel_blocks.hpp"

namespace bda::capture {

template <class Barriers>
void ImageLayouts::barriers(VkCommandBuffer commands, const Barriers* all, uint32_t count) {
    for (const Barriers& barrier : std::span(all, count)) {
        if (barrier.oldLayout != barrier.newLayout)
            recorded_[commands].push_back({{barrier.image, barrier.subresourceRange}, barrier.newLayout});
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
    recorded_[commands].push_back({views_[view], layout});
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

void ImageLayouts::createImage(args::vkCreateImage& a) {
    const VkImageCreateInfo& info = *a.pCreateInfo;
    images_[*a.pImage] = {info, std::vector<VkImageLayout>(size_t{info.arrayLayers} * info.mipLevels)};
}

void ImageLayouts::createView(args::vkCreateImageView& a) {
    views_[*a.pView] = {a.pCreateInfo->image, a.pCreateInfo->subresourceRange};
}

void ImageLayouts::createFramebuffer(args::vkCreateFramebuffer& a) {
    const uint32_t count =
        (a.pCreateInfo->flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) != 0 ? 0 : a.pCreateInfo->attachmentCount;
    framebuffers_[*a.pFramebuffer].assign(a.pCreateInfo->pAttachments, a.pCreateInfo->pAttachments + count);
}

void ImageLayouts::execute(args::vkCmdExecuteCommands& a) {
    for (VkCommandBuffer secondary : std::span(a.pCommandBuffers, a.commandBufferCount)) {
        std::ranges::copy(recorded_[secondary], std::back_inserter(recorded_[a.commandBuffer]));
    }
}

#ifdef VK_EXT_host_image_copy
void ImageLayouts::transition(args::vkTransitionImageLayoutEXT& a) {
    for (const auto& one : std::span(a.pTransitions, a.transitionCount)) {
        apply({{one.image, one.subresourceRange}, one.newLayout});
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
                 &L::beginRendering, &L::createImage, &L::createView, &L::createFramebuffer, &L::begin,
                 &L::execute, &L::destroyImage>();
    const auto entry = table.find(command);
    if (entry == nullptr || infoOf(command).result(arguments) != VK_SUCCESS) return;
    const std::scoped_lock lock(mutex_);
    entry(*this, arguments);
}

void ImageLayouts::submit(const std::vector<Batch>& batches) {
    const std::scoped_lock lock(mutex_);
    for (const Batch& batch : batches) {
        for (VkCommandBuffer commands : batch.commandBuffers) {
            for (const Change& change : recorded_[commands]) apply(change);
        }
    }
}

void ImageLayouts::apply(const Change& change) {
    const auto found = images_.find(change.parts.image);
    if (found == images_.end()) return;
    auto& [info, layouts] = found->second;
    const VkImageSubresourceRange& range = change.parts.range;
    // The layers of a 2D view of a 3D image are its slices, and the whole level changes with any of them.
    const uint32_t firstLayer = info.imageType == VK_IMAGE_TYPE_3D ? 0 : range.baseArrayLayer;
    for (uint32_t layer = firstLayer; layer < info.arrayLayers && layer - firstLayer < range.layerCount;
         ++layer) {
        for (uint32_t level = range.baseMipLevel;
             level < info.mipLevels && level - range.baseMipLevel < range.levelCount; ++level)
            layouts[size_t{layer} * info.mipLevels + level] = change.layout;
    }
}

std::vector<ImageSource> ImageLayouts::partsOf(VkImage image) {
    const std::scoped_lock lock(mutex_);
    const auto found = images_.find(image);
    if (found == images_.end()) return {};
    const auto& [info, layouts] = found->second;
    std::vector<ImageSource> parts;
    for (uint32_t i = 0; i < layouts.size(); ++i) {
        const uint32_t level = i % info.mipLevels;
        if (layouts[i] != VK_IMAGE_LAYOUT_UNDEFINED)
            parts.push_back(
                {image, layouts[i], info.format, extentOfLevel(info.extent, level), level, i / info.mipLevels});
    }
    return parts;
}

std::optional<VkImageUsageFlags> ImageLayouts::usageOf(VkImage image) {
    const std::scoped_lock lock(mutex_);
    const auto found = images_.find(image);
    return found != images_.end() ? std::optional(found->second.info.usage) : std::nullopt;
}

}  // namespace bda::capture
