#include "common/state/catalog.hpp"

#include "format/schema/call_table.hpp"
#include "format/schema/chain.hpp"

namespace bda::state {
namespace {

constexpr VkImageAspectFlags stencil = VK_IMAGE_ASPECT_STENCIL_BIT;

template <class Info>
VkExtent2D coveredExtentOf(const Info& info) {
    const auto* views = findIn<VkMultiviewPerViewRenderAreasRenderPassBeginInfoQCOM>(info.pNext);
    const auto* group = findIn<VkDeviceGroupRenderPassBeginInfo>(info.pNext);
    const bool differs = (views != nullptr && views->perViewRenderAreaCount != 0) ||
                         (group != nullptr && group->deviceRenderAreaCount != 0);
    return differs ? VkExtent2D{} : info.renderArea.extent;
}

bool isReadOnly(VkImageLayout layout, VkImageAspectFlags aspects) {
    const VkImageLayout half = aspects == stencil ? VK_IMAGE_LAYOUT_DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL
                                                  : VK_IMAGE_LAYOUT_DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL;
    return std::ranges::count(
               std::array{VK_IMAGE_LAYOUT_DEPTH_STENCIL_READ_ONLY_OPTIMAL,
                          VK_IMAGE_LAYOUT_DEPTH_READ_ONLY_OPTIMAL, VK_IMAGE_LAYOUT_STENCIL_READ_ONLY_OPTIMAL,
                          VK_IMAGE_LAYOUT_READ_ONLY_OPTIMAL, half},
               layout) != 0;
}

/// To preserve an attachment is no use of it. Those that hold shading rates or densities are only read, as
/// unused ones are.
template <class Subpass>
void noteUses(Pass& pass, const Subpass& subpass, size_t number) {
    enum class As : uint8_t { Input, Target, Resolved };
    const auto use = [&](const auto* references, uint32_t count, As as) {
        for (const auto& one : listOf(references, count)) {
            const VkAttachmentReferenceStencilLayout* apart = nullptr;
            if constexpr (requires { one.pNext; })
                apart = findIn<VkAttachmentReferenceStencilLayout>(one.pNext);
            for (Attachment& attachment : pass.attachments) {
                if (attachment.index != one.attachment) continue;
                attachment.noteUse(
                    attachment.aspects == stencil && apart != nullptr ? apart->stencilLayout : one.layout,
                    pass.viewMasks[number], as == As::Target ? subpassBit(number) : 0);
                attachment.isResolved |= as == As::Resolved;
            }
        }
    };
    use(subpass.pInputAttachments, subpass.inputAttachmentCount, As::Input);
    use(subpass.pColorAttachments, subpass.colorAttachmentCount, As::Target);
    use(subpass.pResolveAttachments, subpass.colorAttachmentCount, As::Resolved);
    use(subpass.pDepthStencilAttachment, 1, As::Target);
    if constexpr (requires { subpass.pNext; }) {
        if (const auto* resolve = findIn<VkSubpassDescriptionDepthStencilResolve>(subpass.pNext))
            use(resolve->pDepthStencilResolveAttachment, 1, As::Resolved);
    }
}

template <class Args>
void createPass(Catalog& catalog, Args& a) {
    const auto& info = *a.pCreateInfo;
    Pass& pass = catalog.renderPasses[*a.pRenderPass] = {};
    pass.viewMasks = viewMasksOf(info);
    for (uint32_t index = 0; const auto& one : listOf(info.pAttachments, info.attachmentCount)) {
        Attachment part{.aspects = ~stencil,
                        .load = one.loadOp,
                        .store = one.storeOp,
                        .index = index++,
                        .initialLayout = one.initialLayout,
                        .finalLayout = one.finalLayout};
        pass.attachments.push_back(part);
        if (std::ranges::count(aspectsOf(one.format), VK_IMAGE_ASPECT_STENCIL_BIT) == 0) continue;
        std::tie(part.aspects, part.load, part.store) =
            std::tuple(stencil, one.stencilLoadOp, one.stencilStoreOp);
        if constexpr (requires { one.pNext; }) {
            if (const auto* apart = findIn<VkAttachmentDescriptionStencilLayout>(one.pNext))
                std::tie(part.initialLayout, part.finalLayout) =
                    std::pair(apart->stencilInitialLayout, apart->stencilFinalLayout);
        }
        pass.attachments.push_back(part);
    }
    for (size_t i = 0; i < pass.viewMasks.size(); ++i) noteUses(pass, info.pSubpasses[i], i);
}

void createFramebuffer(Catalog& catalog, args::vkCreateFramebuffer& a) {
    const VkFramebufferCreateInfo& info = *a.pCreateInfo;
    const bool imageless = (info.flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) != 0;
    const std::span views = listOf(info.pAttachments, imageless ? 0 : info.attachmentCount);
    catalog.framebuffers[*a.pFramebuffer] = {{views.begin(), views.end()}, info.layers};
}

void createImageView(Catalog& catalog, args::vkCreateImageView& a) {
    catalog.imageViews[*a.pView] = {a.pCreateInfo->image, a.pCreateInfo->subresourceRange};
}

void createBufferView(Catalog& catalog, args::vkCreateBufferView& a) {
    catalog.bufferViews[*a.pView] = {a.pCreateInfo->buffer, a.pCreateInfo->offset, a.pCreateInfo->range};
}

void createStructure(Catalog& catalog, args::vkCreateAccelerationStructureKHR& a) {
    catalog.structures[*a.pAccelerationStructure] = {a.pCreateInfo->buffer, a.pCreateInfo->offset,
                                                     a.pCreateInfo->size};
}

void createStructureAt(Catalog& catalog, args::vkCreateAccelerationStructure2KHR& a) {
    const VkDeviceAddressRangeKHR& range = a.pCreateInfo->addressRange;
    catalog.structures[*a.pAccelerationStructure] = {VK_NULL_HANDLE, range.address, range.size};
}

void createQueryPool(Catalog& catalog, args::vkCreateQueryPool& a) {
    Catalog::QueryPool& pool = catalog.queryPools[*a.pQueryPool] = {a.pCreateInfo->queryType};
    if (pool.type == VK_QUERY_TYPE_PIPELINE_STATISTICS)
        pool.values = std::popcount(a.pCreateInfo->pipelineStatistics);
    if (pool.type == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT) pool.values = 2;
}

template <class Args, auto Map>
void destroy(Catalog& catalog, Args& a) {
    const auto& [device, handle, allocator] = a;
    (catalog.*Map).erase(handle);
}

const CallTable<Catalog>& catalogCalls() {
    using namespace args;
    using C = Catalog;
    static const auto all =
        CallTable<C>()
            .add<createPass<vkCreateRenderPass>, createPass<vkCreateRenderPass2>, createFramebuffer,
                 createImageView, createBufferView, createStructure, createStructureAt, createQueryPool,
                 destroy<vkDestroyRenderPass, &C::renderPasses>,
                 destroy<vkDestroyFramebuffer, &C::framebuffers>, destroy<vkDestroyImageView, &C::imageViews>,
                 destroy<vkDestroyBufferView, &C::bufferViews>,
                 destroy<vkDestroyAccelerationStructureKHR, &C::structures>,
                 destroy<vkDestroyQueryPool, &C::queryPools>>();
    return all;
}

}  // namespace

std::vector<uint32_t> viewMasksOf(const VkRenderPassCreateInfo& info) {
    std::vector<uint32_t> masks(listOf(info.pSubpasses, info.subpassCount).size());
    if (const auto* views = findIn<VkRenderPassMultiviewCreateInfo>(info.pNext))
        std::copy_n(views->pViewMasks, std::min<size_t>(views->subpassCount, masks.size()), masks.begin());
    return masks;
}

std::vector<uint32_t> viewMasksOf(const VkRenderPassCreateInfo2& info) {
    std::vector<uint32_t> masks;
    for (const VkSubpassDescription2& subpass : listOf(info.pSubpasses, info.subpassCount))
        masks.push_back(subpass.viewMask);
    return masks;
}

void Attachment::noteUse(VkImageLayout layout, uint32_t views, uint64_t subpasses) {
    if (!viewMask) firstLayout = layout;
    viewMask = viewMask.value_or(0) | views;
    targetIn |= subpasses;
    if (!isReadOnly(layout, aspects)) drawnIn |= subpasses;
}

Pass::Pass(const PassBegin& begin) : flags(begin.flags()) {
    if (begin.object != nullptr) {
        object = begin.object->renderPass;
        framebuffer = begin.object->framebuffer;
        extent = coveredExtentOf(*begin.object);
        offset = begin.object->renderArea.offset;
        if (const auto* imageless = findIn<VkRenderPassAttachmentBeginInfo>(begin.object->pNext))
            views.assign(imageless->pAttachments, imageless->pAttachments + imageless->attachmentCount);
        return;
    }
    const VkRenderingInfo& info = *begin.dynamic;
    extent = coveredExtentOf(info);
    offset = info.renderArea.offset;
    layers = info.layerCount;
    viewMasks = {info.viewMask};
    const auto add = [&](const VkRenderingAttachmentInfo* given, uint32_t count, VkImageAspectFlags aspects) {
        for (const VkRenderingAttachmentInfo& one : listOf(given, count)) {
            if (one.imageView == VK_NULL_HANDLE) continue;
            attachments.push_back({one.imageView, aspects, one.loadOp, one.storeOp});
            attachments.back().noteUse(one.imageLayout, info.viewMask, subpassBit(0));
            // Dynamic rendering changes no layout.
            attachments.back().initialLayout = one.imageLayout;
            if (one.resolveMode != VK_RESOLVE_MODE_NONE)
                attachments.push_back({.view = one.resolveImageView,
                                       .aspects = aspects,
                                       .viewMask = info.viewMask,
                                       .isResolveTarget = true});
        }
    };
    add(info.pColorAttachments, info.colorAttachmentCount, ~0U);
    add(info.pDepthAttachment, 1, VK_IMAGE_ASPECT_DEPTH_BIT);
    add(info.pStencilAttachment, 1, stencil);
}

bool Catalog::follows(Command command) {
    return catalogCalls().find(command) != nullptr;
}

void Catalog::take(Command command, void* arguments) {
    if (const auto entry = catalogCalls().find(command)) entry(*this, arguments);
}

void Catalog::complete(Pass& pass) const {
    const Pass* object = lookUp(renderPasses, pass.object);
    const Framebuffer* framebuffer = lookUp(framebuffers, pass.framebuffer);
    if (object == nullptr || framebuffer == nullptr) return;
    const std::vector<VkImageView>& views = pass.views.empty() ? framebuffer->views : pass.views;
    pass.attachments = object->attachments;
    pass.viewMasks = object->viewMasks;
    pass.layers = framebuffer->layers;
    for (Attachment& one : pass.attachments)
        one.view = one.index < views.size() ? views[one.index] : VK_NULL_HANDLE;
}

}  // namespace bda::state
