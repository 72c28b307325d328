// Calls that change the layout of an image or write it: barriers, transfers and render passes.
#include "common/checks/effects.hpp"
#include "common/vulkan/texel_blocks.hpp"

namespace bda {
namespace {

Contents::Parts partsIn(VkImage image, const VkImageSubresourceLayers& layers) {
    return {image, {layers.aspectMask, layers.mipLevel, 1, layers.baseArrayLayer, layers.layerCount}};
}

template <class Change>
void changeLayouts(Deed& deed, const Change* changes, uint32_t count) {
    for (const Change& change : std::span(changes, count)) {
        if (change.oldLayout == change.newLayout) continue;
        deed.has([parts = Contents::Parts{change.image, change.subresourceRange}, layout = change.newLayout,
                  keeps = change.oldLayout != VK_IMAGE_LAYOUT_UNDEFINED](Contents& all) {
            all.transition(parts, layout, keeps);
        });
    }
}

template <class Args>
void barriers(Deed& deed, Args& a) {
    changeLayouts(deed, a.pImageMemoryBarriers, a.imageMemoryBarrierCount);
}

void barriers2(Deed& deed, args::vkCmdPipelineBarrier2& a) {
    barriers(deed, *a.pDependencyInfo);
}

void eventBarriers2(Deed& deed, args::vkCmdWaitEvents2& a) {
    for (const VkDependencyInfo& info : std::span(a.pDependencyInfos, a.eventCount)) barriers(deed, info);
}

template <class Args>
void clearImage(Deed& deed, Args& a) {
    for (const VkImageSubresourceRange& range : std::span(a.pRanges, a.rangeCount))
        deed.has([parts = Contents::Parts{a.image, range}](Contents& all) { all.write(parts, everywhere); });
}

/// Where the texels of a copy lie in its buffer.
template <class Region>
TexelRows rowsOf(const Contents::Resource& image, const Region& region) {
    const VkImageCreateInfo& made = image.image->info();
    const VkImageSubresourceLayers& layers = region.imageSubresource;
    return {texelBlockOf(made.format, layers.aspectMask), region.imageExtent, region.bufferRowLength,
            region.bufferImageHeight, std::min(layers.layerCount, made.arrayLayers - layers.baseArrayLayer)};
}

/// A copy gives its extent in the texels of its source, and turns each block of those into one of the target.
VkExtent3D extentInTarget(Contents& all, const Contents::Parts& from, const Contents::Parts& to,
                          VkExtent3D extent) {
    const auto blockOf = [&](const Contents::Parts& parts) {
        const Contents::Resource* image = all.find(parts.image);
        return (image != nullptr ? texelBlockOf(image->image->info().format, parts.range.aspectMask)
                                 : TexelBlock())
            .extent;
    };
    const VkExtent3D source = blockOf(from);
    const VkExtent3D target = blockOf(to);
    const auto side = [&](uint32_t VkExtent3D::* axis) {
        const uint64_t blocks = (uint64_t{extent.*axis} + source.*axis - 1) / source.*axis;
        return static_cast<uint32_t>(std::min<uint64_t>(blocks * target.*axis, UINT32_MAX));
    };
    return {side(&VkExtent3D::width), side(&VkExtent3D::height), side(&VkExtent3D::depth)};
}

/// For a copy, blit or resolve from another image, and for a copy from a buffer or from the host.
template <class Info>
void transferTo(Deed& deed, Info& info) {
    for (const auto& region : std::span(info.pRegions, info.regionCount)) {
        if constexpr (requires { info.srcImage; }) {
            const Contents::Parts from = partsIn(info.srcImage, region.srcSubresource);
            const Contents::Parts to = partsIn(info.dstImage, region.dstSubresource);
            if constexpr (requires { region.extent; }) {
                deed.has([from, to, extent = region.extent](Contents& all) {
                    all.write(to, extentInTarget(all, from, to, extent), all.standingOf(from));
                });
            } else {
                const auto side = [&](int32_t VkOffset3D::* axis) {
                    return static_cast<uint32_t>(
                        std::abs(region.dstOffsets[1].*axis - region.dstOffsets[0].*axis));
                };
                const VkExtent3D area{side(&VkOffset3D::x), side(&VkOffset3D::y), side(&VkOffset3D::z)};
                deed.has([from, to, area](Contents& all) { all.write(to, area, all.standingOf(from)); });
            }
        } else if constexpr (requires { info.srcBuffer; }) {
            deed.has([region, buffer = info.srcBuffer, target = info.dstImage](Contents& all) {
                const Contents::Resource* image = all.find(target);
                if (image == nullptr) return;
                const MemoryPlace from =
                    all.placeOf(buffer).part(region.bufferOffset, rowsOf(*image, region).span());
                all.write(partsIn(target, region.imageSubresource), region.imageExtent,
                          all.memory.standingOf(from));
            });
        } else {
            deed.has([to = partsIn(info.dstImage, region.imageSubresource),
                      area = region.imageExtent](Contents& all) { all.write(to, area); });
        }
    }
}

template <class Info>
void transferFrom(Deed& deed, Info& info) {
    for (const auto& region : std::span(info.pRegions, info.regionCount)) {
        deed.has([region, source = info.srcImage, buffer = info.dstBuffer](Contents& all) {
            const Contents::Resource* image = all.find(source);
            if (image == nullptr) return;
            const TexelRows rows = rowsOf(*image, region);
            const MemoryPlace to = all.placeOf(buffer).part(region.bufferOffset, rows.span());
            const fb::Standing standing = all.standingOf(partsIn(source, region.imageSubresource));
            if (rows.isPacked()) return all.memory.write(to, standing);
            for (uint64_t row = 0; row < rows.count && rows.offsetOf(row) < to.bytes.size(); ++row)
                all.memory.write(to.part(rows.offsetOf(row), rows.size), standing);
        });
    }
}

/// For the commands that have their arguments in a struct.
template <class Args, auto Member>
void transferWithInfo(Deed& deed, Args& a) {
    if constexpr (requires { (a.*Member)->dstBuffer; }) {
        transferFrom(deed, *(a.*Member));
    } else {
        transferTo(deed, *(a.*Member));
    }
}

void noteView(Deed& deed, args::vkCreateImageView& a) {
    deed.has(
        [&](Contents& all) { all.views[*a.pView] = {a.pCreateInfo->image, a.pCreateInfo->subresourceRange}; });
}

void noteFramebuffer(Deed& deed, args::vkCreateFramebuffer& a) {
    const VkFramebufferCreateInfo& info = *a.pCreateInfo;
    const uint32_t count = (info.flags & VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT) != 0 ? 0 : info.attachmentCount;
    deed.has([&](Contents& all) {
        all.framebuffers[*a.pFramebuffer] = {std::vector(info.pAttachments, info.pAttachments + count),
                                             info.layers};
    });
}

Contents::Attachment attachmentWith(VkImageAspectFlags aspects, VkAttachmentLoadOp load,
                                    VkAttachmentStoreOp store,
                                    VkImageLayout finalLayout = VK_IMAGE_LAYOUT_UNDEFINED) {
    return {aspects, load == VK_ATTACHMENT_LOAD_OP_CLEAR, store == VK_ATTACHMENT_STORE_OP_DONT_CARE,
            finalLayout, load != VK_ATTACHMENT_LOAD_OP_DONT_CARE};
}

uint32_t viewMaskOf(const VkRenderPassCreateInfo& info, uint32_t subpass) {
    const auto* views = findIn<VkRenderPassMultiviewCreateInfo>(info.pNext);
    return views != nullptr && subpass < views->subpassCount ? views->pViewMasks[subpass] : 0;
}

uint32_t viewMaskOf(const VkRenderPassCreateInfo2& info, uint32_t subpass) {
    return info.pSubpasses[subpass].viewMask;
}

/// For each attachment, the views of the subpasses that use it. To preserve one is no use, and those that hold
/// shading rates or densities count as unused, which keeps their texels.
template <class Info>
std::vector<std::optional<uint32_t>> viewMasksOf(const Info& info) {
    std::vector<std::optional<uint32_t>> masks(info.attachmentCount);
    for (uint32_t i = 0; i < info.subpassCount; ++i) {
        const auto use = [&](const auto* references, uint32_t count) {
            for (const auto& one : std::span(references, references != nullptr ? count : 0)) {
                if (one.attachment < masks.size())
                    masks[one.attachment] = masks[one.attachment].value_or(0) | viewMaskOf(info, i);
            }
        };
        const auto& subpass = info.pSubpasses[i];
        use(subpass.pInputAttachments, subpass.inputAttachmentCount);
        use(subpass.pColorAttachments, subpass.colorAttachmentCount);
        use(subpass.pResolveAttachments, subpass.colorAttachmentCount);
        use(subpass.pDepthStencilAttachment, 1);
        if constexpr (requires { subpass.pNext; }) {
            if (const auto* resolve = findIn<VkSubpassDescriptionDepthStencilResolve>(subpass.pNext))
                use(resolve->pDepthStencilResolveAttachment, 1);
        }
    }
    return masks;
}

template <class Args>
void notePass(Deed& deed, Args& a) {
    constexpr VkImageAspectFlags stencil = VK_IMAGE_ASPECT_STENCIL_BIT;
    std::vector<Contents::PassAttachment> attachments;
    for (const std::optional<uint32_t>& viewMask : viewMasksOf(*a.pCreateInfo)) {
        const auto& one = a.pCreateInfo->pAttachments[attachments.size()];
        const VkAttachmentDescriptionStencilLayout* apart = nullptr;
        if constexpr (requires { one.pNext; }) apart = findIn<VkAttachmentDescriptionStencilLayout>(one.pNext);
        Contents::Attachment rest = attachmentWith(~stencil, one.loadOp, one.storeOp, one.finalLayout);
        Contents::Attachment ofStencil =
            attachmentWith(stencil, one.stencilLoadOp, one.stencilStoreOp,
                           apart != nullptr ? apart->stencilFinalLayout : one.finalLayout);
        if (!viewMask) {
            // Its load ops are ignored, and only its transition can give up texels.
            rest.loaded = one.initialLayout != VK_IMAGE_LAYOUT_UNDEFINED;
            ofStencil.loaded =
                apart != nullptr ? apart->stencilInitialLayout != VK_IMAGE_LAYOUT_UNDEFINED : rest.loaded;
        }
        attachments.push_back({{rest, ofStencil}, viewMask});
    }
    deed.has([&](Contents& all) { all.passes[*a.pRenderPass] = attachments; });
}

/// How much a pass is sure to cover: nothing, if a device or a view has an area of its own.
template <class Info>
VkExtent2D renderedExtentOf(const Info& info) {
    const auto* views = findIn<VkMultiviewPerViewRenderAreasRenderPassBeginInfoQCOM>(info.pNext);
    if (views != nullptr && views->perViewRenderAreaCount != 0) return {};
    const auto* group = findIn<VkDeviceGroupRenderPassBeginInfo>(info.pNext);
    return group != nullptr && group->deviceRenderAreaCount != 0 ? VkExtent2D{} : info.renderArea.extent;
}

template <class Args>
void runPass(Deed& deed, Args& a) {
    const VkRenderPassBeginInfo& begin = *a.pRenderPassBegin;
    std::vector<VkImageView> given;
    if (const auto* imageless = findIn<VkRenderPassAttachmentBeginInfo>(begin.pNext))
        given.assign(imageless->pAttachments, imageless->pAttachments + imageless->attachmentCount);
    deed.has([begin, given, extent = renderedExtentOf(begin)](Contents& all) {
        const Contents::Framebuffer& framebuffer = all.framebuffers[begin.framebuffer];
        const std::vector<VkImageView>& views = given.empty() ? framebuffer.views : given;
        const std::vector<Contents::PassAttachment>& pass = all.passes[begin.renderPass];
        for (size_t i = 0; i < std::min(views.size(), pass.size()); ++i) {
            std::optional<Contents::Area> area;
            if (const std::optional<uint32_t> mask = pass[i].viewMask)
                area = Contents::Area{extent, framebuffer.layers, *mask};
            for (const Contents::Attachment& aspect : pass[i].aspects) all.render(views[i], aspect, area);
        }
    });
}

void runRendering(Deed& deed, args::vkCmdBeginRendering& a) {
    const VkRenderingInfo& info = *a.pRenderingInfo;
    const Contents::Area area{renderedExtentOf(info), info.layerCount, info.viewMask};
    const auto render = [&](const VkRenderingAttachmentInfo* given, VkImageAspectFlags aspects) {
        if (given == nullptr || given->imageView == VK_NULL_HANDLE) return;
        deed.has([one = *given, aspects, area](Contents& all) {
            all.render(one.imageView, attachmentWith(aspects, one.loadOp, one.storeOp), area);
            if (one.resolveMode != VK_RESOLVE_MODE_NONE)
                all.render(one.resolveImageView, {aspects, true}, area);
        });
    };
    for (const auto& color : std::span(info.pColorAttachments, info.colorAttachmentCount)) render(&color, ~0U);
    render(info.pDepthAttachment, VK_IMAGE_ASPECT_DEPTH_BIT);
    render(info.pStencilAttachment, VK_IMAGE_ASPECT_STENCIL_BIT);
}

template <class Args>
void learnLayout(Deed& deed, Args& a) {
    deed.has([&](Contents& all) {
        Contents::Resource* image = all.find(a.image);
        if (image == nullptr || !image->linear || std::exchange(image->laidOut, true)) return;
        if (!image->image->parts().empty()) all.memory.write(image->place, fb::Standing::Exact);
    });
}

void changeOnHost(Deed& deed, args::vkTransitionImageLayoutEXT& a) {
    changeLayouts(deed, a.pTransitions, a.transitionCount);
}

}  // namespace

void addImageEffects(Effects& effects) {
    using namespace args;
    effects.add<barriers<vkCmdPipelineBarrier>, barriers<vkCmdWaitEvents>, barriers2, eventBarriers2>();
    effects.add<clearImage<vkCmdClearColorImage>, clearImage<vkCmdClearDepthStencilImage>,
                transferTo<vkCmdCopyImage>, transferTo<vkCmdBlitImage>, transferTo<vkCmdResolveImage>,
                transferTo<vkCmdCopyBufferToImage>, transferFrom<vkCmdCopyImageToBuffer>>();
    effects.add<transferWithInfo<vkCmdCopyImage2, &vkCmdCopyImage2::pCopyImageInfo>,
                transferWithInfo<vkCmdBlitImage2, &vkCmdBlitImage2::pBlitImageInfo>,
                transferWithInfo<vkCmdResolveImage2, &vkCmdResolveImage2::pResolveImageInfo>,
                transferWithInfo<vkCmdCopyBufferToImage2, &vkCmdCopyBufferToImage2::pCopyBufferToImageInfo>,
                transferWithInfo<vkCmdCopyImageToBuffer2, &vkCmdCopyImageToBuffer2::pCopyImageToBufferInfo>>();
    effects.add<noteView, noteFramebuffer, notePass<vkCreateRenderPass>, notePass<vkCreateRenderPass2>,
                runPass<vkCmdBeginRenderPass>, runPass<vkCmdBeginRenderPass2>, runRendering,
                learnLayout<vkGetImageSubresourceLayout>, learnLayout<vkGetImageSubresourceLayout2EXT>>();
    effects.add<changeOnHost,
                transferWithInfo<vkCopyMemoryToImageEXT, &vkCopyMemoryToImageEXT::pCopyMemoryToImageInfo>,
                transferWithInfo<vkCopyImageToImageEXT, &vkCopyImageToImageEXT::pCopyImageToImageInfo>>();
}

}  // namespace bda
