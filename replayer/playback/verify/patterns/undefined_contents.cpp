#include "replayer/playback/verify/patterns/undefined_contents.hpp"

#include "common/state/catalog.hpp"
#include "common/vulkan/texel_blocks.hpp"
#include "replayer/playback/memory/image_parts.hpp"
#include "replayer/playback/objects/states.hpp"

namespace bda::replay {
namespace {

constexpr VkImageAspectFlags stencilAspect = VK_IMAGE_ASPECT_STENCIL_BIT;

/// The aspects that a load op may clear in that layout.
VkImageAspectFlags clearableIn(VkImageLayout layout) {
    switch (layout) {
        case VK_IMAGE_LAYOUT_READ_ONLY_OPTIMAL:
        case VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL:
        case VK_IMAGE_LAYOUT_DEPTH_READ_ONLY_OPTIMAL:
        case VK_IMAGE_LAYOUT_STENCIL_READ_ONLY_OPTIMAL:
        case VK_IMAGE_LAYOUT_DEPTH_STENCIL_READ_ONLY_OPTIMAL: return 0;
        case VK_IMAGE_LAYOUT_DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL: return stencilAspect;
        case VK_IMAGE_LAYOUT_DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL: return ~stencilAspect;
        default: return ~0U;
    }
}

/// For each attachment that a subpass draws to or reads, the aspects that its first use may clear.
template <class Info>
std::map<uint32_t, VkImageAspectFlags> clearableAspectsOf(const Info& info) {
    std::map<uint32_t, VkImageAspectFlags> found;
    for (const auto& subpass : items(info.pSubpasses)) {
        for (const auto& one : items(subpass.pColorAttachments)) found.try_emplace(one.attachment, ~0U);
        for (const auto& one : items(subpass.pDepthStencilAttachment)) {
            VkImageAspectFlags aspects = clearableIn(one.layout);
            if constexpr (requires { one.pNext; }) {
                if (const auto* apart = findIn<VkAttachmentReferenceStencilLayout>(one.pNext))
                    aspects = (aspects & ~stencilAspect) | (clearableIn(apart->stencilLayout) & stencilAspect);
            }
            found.try_emplace(one.attachment, aspects);
        }
        for (const auto& one : items(subpass.pInputAttachments)) found.try_emplace(one.attachment, 0);
        for (const auto& one : items(subpass.pResolveAttachments)) found.try_emplace(one.attachment, 0);
    }
    return found;
}

VkImageAspectFlags allAspectsOf(VkFormat format) {
    VkImageAspectFlags all = 0;
    for (const VkImageAspectFlags aspect : aspectsOf(format)) all |= aspect;
    return all >= VK_IMAGE_ASPECT_PLANE_0_BIT ? VkImageAspectFlags{VK_IMAGE_ASPECT_COLOR_BIT} : all;
}

}  // namespace

/// One call, with a method for each command that matters. Playing a call replaces its ids by handles.
struct UndefinedContents::Visit {
    UndefinedContents& self;
    PlayedCall& call;
    bool restoring;
    const std::function<void()>& play;

    [[nodiscard]] PaintTarget targetIn(VkCommandBuffer id) const {
        auto& state = call.state<CommandBufferState>(id);
        Device& device = call.device();
        const auto* families = device.facts.gpu().queue_families();
        const bool hasGraphics = state.capturedFamily < families->size() &&
                                 (families->Get(state.capturedFamily)->flags() & VK_QUEUE_GRAPHICS_BIT) != 0;
        return {device, std::bit_cast<VkCommandBuffer>(call.objects.find(idIn(id))->handle),
                state.capturedFamily, hasGraphics, state.temporaries};
    }

    void playAndFill(VkCommandBuffer commands, const std::vector<Fill>& fills) const {
        const PaintTarget target = targetIn(commands);
        play();
        for (const Fill& one : fills) self.fill(target, one);
    }

    void barriers() const {
        std::vector<Fill> fills;
        state::forEachAccess(call.call.command, call.call.arguments, [&](const state::Access& one) {
            // Between a release and its acquire, neither queue may write the image.
            if (one.kind != state::Access::Kind::Transition) return;
            const auto* parts = one.region<state::Subresources>();
            const state::Barrier& change = *one.source<state::Barrier>();
            if (parts != nullptr && change.oldLayout == VK_IMAGE_LAYOUT_UNDEFINED)
                fills.push_back({idIn(parts->image), {parts->range, change.newLayout, change.newLayout}});
        });
        if (call.call.info().role == Role::Recording)
            return playAndFill(load<VkCommandBuffer>(call.call.arguments), fills);
        play();
        fillNow(call.device(), [&](const PaintTarget& target) {
            for (const Fill& one : fills) self.fill(target, one);
        });
    }

    void createImage(args::vkCreateImage& a) {
        const ObjectId id = idIn(*a.pImage);
        play();
        const VkImageCreateInfo& info = *a.pCreateInfo;
        const auto* stencil = findIn<VkImageStencilUsageCreateInfo>(info.pNext);
        const VkImageUsageFlags usage = info.usage & (stencil != nullptr ? stencil->stencilUsage : ~0U);
        // The bytes of a linear image are followed as those of a buffer are.
        if ((usage & VK_IMAGE_USAGE_TRANSFER_DST_BIT) != 0 && info.tiling != VK_IMAGE_TILING_LINEAR)
            self.writable_.insert(id);
        if (info.imageType == VK_IMAGE_TYPE_3D) self.volumes_.insert(id);
    }

    void createView(args::vkCreateImageView& a) {
        const VkImageViewCreateInfo& info = *a.pCreateInfo;
        self.views_[*a.pView] = {idIn(info.image), info.subresourceRange, info.format};
        play();
    }

    void createFramebuffer(args::vkCreateFramebuffer& a) {
        const std::span views = items(a.pCreateInfo->pAttachments);
        self.framebuffers_[*a.pFramebuffer] = {{views.begin(), views.end()}, a.pCreateInfo->layers};
        play();
    }

    /// Nothing can be put between the pass's own transition and its first draw. So an attachment that starts
    /// undefined is filled before the pass and starts as GENERAL, and one that is not loaded is cleared.
    template <class Args>
    void createPass(Args& a) {
        Pass pass;
        for (const uint32_t mask : state::viewMasksOf(*a.pCreateInfo)) pass.viewMask |= mask;
        const std::map clearable = clearableAspectsOf(*a.pCreateInfo);
        for (uint32_t index = 0; auto& one : items(a.pCreateInfo->pAttachments)) {
            const auto use = clearable.find(index);
            const VkImageAspectFlags all = allAspectsOf(one.format);
            VkImageAspectFlags notLoaded = 0;
            VkImageAspectFlags notStored = 0;
            const auto follow = [&](VkImageAspectFlags aspects, VkAttachmentLoadOp& load,
                                    VkAttachmentStoreOp store) {
                if (use == clearable.end()) return;
                if (store == VK_ATTACHMENT_STORE_OP_DONT_CARE) notStored |= aspects;
                if (load != VK_ATTACHMENT_LOAD_OP_DONT_CARE || (use->second & aspects) == 0) return;
                load = VK_ATTACHMENT_LOAD_OP_CLEAR;
                notLoaded |= aspects;
            };
            follow(all & ~stencilAspect, one.loadOp, one.storeOp);
            follow(all & stencilAspect, one.stencilLoadOp, one.stencilStoreOp);
            const auto add = [&](VkImageAspectFlags aspects, VkImageLayout& first, VkImageLayout last) {
                if (aspects == 0) return;
                const bool undefined = first == VK_IMAGE_LAYOUT_UNDEFINED;
                if (undefined) first = VK_IMAGE_LAYOUT_GENERAL;
                pass.attachments.push_back(
                    {index, aspects, undefined, notLoaded & aspects, notStored & aspects, last});
            };
            VkAttachmentDescriptionStencilLayout* apart = nullptr;
            if constexpr (requires { one.pNext; })
                apart = editIn<VkAttachmentDescriptionStencilLayout>(one.pNext);
            add(apart != nullptr ? all & ~stencilAspect : all, one.initialLayout, one.finalLayout);
            if (apart != nullptr)
                add(all & stencilAspect, apart->stencilInitialLayout, apart->stencilFinalLayout);
            ++index;
        }
        self.passes_[*a.pRenderPass] = std::move(pass);
        play();
    }

    void setToPattern(VkClearValue& value, VkImageAspectFlags aspects, VkFormat format) const {
        const VkClearDepthStencilValue pattern = self.painter_.depthAndStencil();
        if ((aspects & VK_IMAGE_ASPECT_COLOR_BIT) != 0) value.color = self.painter_.colorFor(format);
        if ((aspects & VK_IMAGE_ASPECT_DEPTH_BIT) != 0) value.depthStencil.depth = pattern.depth;
        if ((aspects & stencilAspect) != 0) value.depthStencil.stencil = pattern.stencil;
    }

    /// As an attachment, a view of depth or stencil stands for both.
    [[nodiscard]] static Fill partsOf(const View& view, VkImageAspectFlags aspects) {
        Fill one{view.image, {view.range}};
        if (view.range.aspectMask < VK_IMAGE_ASPECT_PLANE_0_BIT) one.parts.range.aspectMask = aspects;
        return one;
    }

    void fillAtEnd(VkCommandBuffer commands, Fill one, VkImageLayout layout, VkImageAspectFlags aspects,
                   VkRect2D area, uint32_t layers, uint32_t viewMask) const {
        // The layers of such a view are slices, which a barrier or a clear cannot tell apart.
        if (aspects == 0 || self.volumes_.contains(one.image)) return;
        VkImageSubresourceRange range = one.parts.range;
        const auto views = static_cast<uint32_t>(std::bit_width(viewMask));
        range.layerCount = std::min(range.layerCount, viewMask != 0 ? views : layers);
        one.parts = {range, layout, layout, aspects, area};
        self.notStored_[commands].push_back(one);
    }

    template <class Args>
    void beginPass(Args& a) {
        VkRenderPassBeginInfo& begin = items(a.pRenderPassBegin)[0];
        const Framebuffer& framebuffer = self.framebuffers_[begin.framebuffer];
        const auto* imageless = findIn<VkRenderPassAttachmentBeginInfo>(begin.pNext);
        std::span<const VkImageView> views = items(imageless != nullptr ? imageless->pAttachments : nullptr);
        if (views.empty()) views = framebuffer.views;
        const std::span given = items(begin.pClearValues);
        begin.clearValueCount = static_cast<uint32_t>(std::max(given.size(), views.size()));
        auto* values = call.call.arena.make<VkClearValue>(begin.clearValueCount);
        std::ranges::copy(given, values);
        begin.pClearValues = values;
        const Pass& pass = self.passes_[begin.renderPass];
        self.notStored_.erase(a.commandBuffer);
        for (const Attachment& attachment : pass.attachments) {
            if (attachment.index >= views.size()) continue;
            const View& view = self.views_[views[attachment.index]];
            setToPattern(values[attachment.index], attachment.notLoaded, view.format);
            Fill one = partsOf(view, attachment.aspects);
            fillAtEnd(a.commandBuffer, one, attachment.finalLayout, attachment.notStored, begin.renderArea,
                      framebuffer.layers, pass.viewMask);
            one.parts.after = VK_IMAGE_LAYOUT_GENERAL;
            if (attachment.startsUndefined) self.fill(targetIn(a.commandBuffer), one);
        }
        play();
    }

    void beginRendering(args::vkCmdBeginRendering& a) {
        const VkRenderingInfo& info = *a.pRenderingInfo;
        const bool stores = (info.flags & VK_RENDERING_SUSPENDING_BIT) == 0;
        self.notStored_.erase(a.commandBuffer);
        const auto follow = [&](const VkRenderingAttachmentInfo* attachments, VkImageAspectFlags aspect) {
            for (VkRenderingAttachmentInfo& one : items(attachments)) {
                if (one.imageView == VK_NULL_HANDLE) continue;
                const View& view = self.views_[one.imageView];
                if (one.loadOp == VK_ATTACHMENT_LOAD_OP_DONT_CARE &&
                    (clearableIn(one.imageLayout) & aspect) != 0) {
                    one.loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR;
                    setToPattern(one.clearValue, aspect, view.format);
                }
                if (!stores || one.storeOp != VK_ATTACHMENT_STORE_OP_DONT_CARE) continue;
                const bool apart = one.imageLayout == VK_IMAGE_LAYOUT_DEPTH_ATTACHMENT_OPTIMAL ||
                                   one.imageLayout == VK_IMAGE_LAYOUT_DEPTH_READ_ONLY_OPTIMAL ||
                                   one.imageLayout == VK_IMAGE_LAYOUT_STENCIL_ATTACHMENT_OPTIMAL ||
                                   one.imageLayout == VK_IMAGE_LAYOUT_STENCIL_READ_ONLY_OPTIMAL;
                fillAtEnd(a.commandBuffer, partsOf(view, apart ? aspect : allAspectsOf(view.format)),
                          one.imageLayout, aspect, info.renderArea, info.layerCount, info.viewMask);
            }
        };
        follow(info.pColorAttachments, VK_IMAGE_ASPECT_COLOR_BIT);
        follow(info.pDepthAttachment, VK_IMAGE_ASPECT_DEPTH_BIT);
        follow(info.pStencilAttachment, stencilAspect);
        play();
    }

    void endPass() const {
        auto* commands = load<VkCommandBuffer>(call.call.arguments);
        playAndFill(commands, std::exchange(self.notStored_[commands], {}));
    }

    template <class Args>
    void bind(Args&) {
        std::vector<ObjectId> named;
        for (const HandleSlot& slot : call.call.handles) named.push_back(slot.id);
        play();
        // A snapshot has the bytes that its buffers held, and leaves out those that were zeroes.
        if (!restoring) std::ranges::for_each(named, [&](ObjectId id) { fillInherited(id); });
    }

    void fillInherited(ObjectId id) const {
        const auto inherited = self.experiment_.inherited.find(id);
        const auto* heir = self.objects_.stateOf<ResourceState>(id);
        if (inherited == self.experiment_.inherited.end() || heir == nullptr || heir->memory == nullptr) return;
        RangeSet bytes = inherited->second;
        for (const ResourceFacts* other : self.aliases_.of(heir->facts)) {
            if (other->linear && other->life.begin < call.number && other->life.end > call.number)
                bytes.remove(other->bytes());
        }
        self.painter_.paint(*heir->memory, bytes);
    }
};

const CallTable<UndefinedContents::Visit>& UndefinedContents::table() {
    using V = Visit;
    using namespace args;
    static const auto all =
        CallTable<V>()
            .add<&V::createImage, &V::createView, &V::createFramebuffer, &V::createPass<vkCreateRenderPass>,
                 &V::createPass<vkCreateRenderPass2>, &V::beginPass<vkCmdBeginRenderPass>,
                 &V::beginPass<vkCmdBeginRenderPass2>, &V::beginRendering>()
            .add<&V::bind<vkBindBufferMemory>, &V::bind<vkBindBufferMemory2>, &V::bind<vkBindImageMemory>,
                 &V::bind<vkBindImageMemory2>>();
    return all;
}

void UndefinedContents::around(PlayedCall& call, bool restoring, const std::function<void()>& play) {
    Visit visit{*this, call, restoring, play};
    const state::CommandKind kind = state::kindOf(call.call.command);
    if (kind == state::CommandKind::Barrier || kind == state::CommandKind::WaitEvents) return visit.barriers();
    if (kind == state::CommandKind::EndPass) return visit.endPass();
    const auto entry = table().find(call.call.command);
    entry != nullptr ? entry(visit, call.call.arguments) : play();
}

void UndefinedContents::fill(const PaintTarget& target, const Fill& one) {
    const Object* image = objects_.find(one.image);
    if (image == nullptr) return;
    PaintedParts parts = one.parts;
    if (volumes_.contains(one.image)) {
        parts.range.baseArrayLayer = 0;
        parts.range.layerCount = 1;
    }
    painter_.paint(target, *image, writable_.contains(one.image), parts);
    const auto* resource = objects_.stateOf<ResourceState>(one.image);
    if (resource != nullptr && !resource->facts.linear) painter_.paintBehind(target, *resource);
}

void UndefinedContents::fillNow(Device& device, const std::function<void(const PaintTarget&)>& record) {
    if (!device.scheduler.drain()) return;
    const std::optional<Queue> graphics = device.queueWith(VK_QUEUE_GRAPHICS_BIT);
    const Queue queue = graphics.value_or(device.anyQueue());
    std::vector<std::shared_ptr<void>> temporaries;
    device.reader(queue).runOnce([&](VkCommandBuffer commands) {
        record({device, commands, queue.family, graphics.has_value(), temporaries});
    });
}

void UndefinedContents::restored(ObjectId image) {
    const auto* resource = objects_.stateOf<ResourceState>(image);
    if (resource == nullptr || resource->facts.linear) return;
    fillNow(*objects_.find(image)->device,
            [&](const PaintTarget& target) { painter_.paintBehind(target, *resource); });
}

}  // namespace bda::replay
