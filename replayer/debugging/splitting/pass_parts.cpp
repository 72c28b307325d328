#include "replayer/debugging/splitting/pass_parts.hpp"

#include <set>

#include "common/snapshot/initial_state.hpp"
#include "format/calls/call_walker.hpp"

namespace bda::debug {
namespace {

template <class Visit>
void forEachPassInfo(const DecodedCall& call, Visit visit) {
    forEach<VkRenderPassCreateInfo>(call, visit);
    forEach<VkRenderPassCreateInfo2>(call, visit);
}

/// Each part goes through all subpasses, and so repeats their resolves. That is harmless if nothing else writes
/// the target of one, nothing reads it earlier, and its source stays as it is afterwards.
template <class Info>
bool resolvesCanRepeat(const Info& info) {
    struct Uses {
        std::set<size_t> read, written, resolvedFrom, resolvedTo;
    };
    std::map<uint32_t, Uses> attachments;
    for (size_t number = 0; const auto& subpass : items(info.pSubpasses)) {
        const auto use = [&](const auto* references, std::set<size_t> Uses::* as) {
            for (const auto& one : items(references)) (attachments[one.attachment].*as).insert(number);
        };
        use(subpass.pInputAttachments, &Uses::read);
        use(subpass.pColorAttachments, &Uses::written);
        use(subpass.pDepthStencilAttachment, &Uses::written);
        use(subpass.pResolveAttachments, &Uses::resolvedTo);
        if (subpass.pResolveAttachments != nullptr) use(subpass.pColorAttachments, &Uses::resolvedFrom);
        if constexpr (requires { subpass.pNext; }) {
            if (const auto* depth = findIn<VkSubpassDescriptionDepthStencilResolve>(subpass.pNext)) {
                use(depth->pDepthStencilResolveAttachment, &Uses::resolvedTo);
                use(subpass.pDepthStencilAttachment, &Uses::resolvedFrom);
            }
        }
        ++number;
    }
    attachments.erase(VK_ATTACHMENT_UNUSED);
    return std::ranges::all_of(attachments, [](const auto& entry) {
        const Uses& uses = entry.second;
        if (!uses.resolvedFrom.empty() && *uses.written.rbegin() > *uses.resolvedFrom.begin()) return false;
        return uses.resolvedTo.empty() ||
               (uses.resolvedTo.size() == 1 && uses.written.empty() &&
                (uses.read.empty() || *uses.read.begin() > *uses.resolvedTo.begin()));
    });
}

/// Its samples exist only while the pass lasts.
bool hasImplicitSamples(const DecodedCall& call) {
    bool has = false;
    forEach<VkMultisampledRenderToSingleSampledInfoEXT>(
        call, [&](const auto& info) { has |= info.multisampledRenderToSingleSampledEnable != VK_FALSE; });
    return has;
}

void adaptOperations(VkAttachmentLoadOp& load, VkAttachmentStoreOp& store, PassPart part) {
    if (!part.loads) load = VK_ATTACHMENT_LOAD_OP_LOAD;
    if (store == VK_ATTACHMENT_STORE_OP_DONT_CARE) store = VK_ATTACHMENT_STORE_OP_STORE;
}

/// VkAttachmentDescriptionStencilLayout takes no layout that also names depth.
VkImageLayout stencilHalfOf(VkImageLayout layout) {
    switch (layout) {
        case VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL:
        case VK_IMAGE_LAYOUT_DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL:
            return VK_IMAGE_LAYOUT_STENCIL_ATTACHMENT_OPTIMAL;
        case VK_IMAGE_LAYOUT_DEPTH_STENCIL_READ_ONLY_OPTIMAL:
        case VK_IMAGE_LAYOUT_DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL:
            return VK_IMAGE_LAYOUT_STENCIL_READ_ONLY_OPTIMAL;
        default: return layout;
    }
}

template <class Info>
void adaptAttachments(Info& info, const state::Pass& pass, PassPart part, Arena& arena) {
    for (const state::Attachment& known : pass.attachments) {
        auto& attachment = items(info.pAttachments)[known.index];
        const VkImageLayout between = known.viewMask ? known.firstLayout : known.finalLayout;
        const VkImageLayout initial = part.loads ? known.initialLayout : between;
        const VkImageLayout last = part.ends ? known.finalLayout : between;
        if (known.aspects != VK_IMAGE_ASPECT_STENCIL_BIT) {
            adaptOperations(attachment.loadOp, attachment.storeOp, part);
            std::tie(attachment.initialLayout, attachment.finalLayout) = std::pair(initial, last);
            continue;
        }
        adaptOperations(attachment.stencilLoadOp, attachment.stencilStoreOp, part);
        if constexpr (requires { attachment.pNext; }) {
            removeFrom<VkAttachmentDescriptionStencilLayout>(attachment);
            if (initial == attachment.initialLayout && last == attachment.finalLayout) continue;
            auto& apart = ensureIn<VkAttachmentDescriptionStencilLayout>(attachment, arena);
            apart.stencilInitialLayout = stencilHalfOf(initial);
            apart.stencilFinalLayout = stencilHalfOf(last);
        }
    }
    // Only passes with one subpass are compatible whatever they resolve.
    if (part.ends || info.subpassCount != 1) return;
    auto& subpass = items(info.pSubpasses)[0];
    subpass.pResolveAttachments = nullptr;
    if constexpr (requires { subpass.pNext; }) removeFrom<VkSubpassDescriptionDepthStencilResolve>(subpass);
}

}  // namespace

void PassParts::take(const DecodedCall& call, const Record& record, ByteWriter& out) {
    if (call.command == Command::vkDestroyRenderPass) {
        auto destruction = call.as<args::vkDestroyRenderPass>();
        const auto gone = objects_.extract(idIn(destruction.renderPass));
        if (!gone) return;
        for (const auto& [part, variant] : gone.mapped().variants) {
            destruction.renderPass = state::handleFor<VkRenderPass>(variant);
            snapshot::appendCall(out, destruction);
        }
    }
    if (call.command != Command::vkCreateRenderPass && call.command != Command::vkCreateRenderPass2) return;
    Object& object =
        objects_[call.handles.back().id] = {record.tag, {record.payload.begin(), record.payload.end()}};
    forEachPassInfo(call, [&](const auto& info) { object.canSplit = resolvesCanRepeat(info); });
    object.canSplit &= !hasImplicitSamples(call);
}

bool PassParts::canSplit(const DecodedCall& begin) const {
    bool can = !hasImplicitSamples(begin);
    forEach<VkRenderPassBeginInfo>(begin, [&](const auto& info) {
        const Object* object = state::lookUp(objects_, idIn(info.renderPass));
        can = object != nullptr && object->canSplit;
    });
    return can;
}

size_t PassParts::subpassesOf(const DecodedCall& begin) const {
    size_t count = 1;
    forEach<VkRenderPassBeginInfo>(begin, [&](const auto& info) {
        if (const state::Pass* pass = state::lookUp(catalog_.renderPasses, info.renderPass))
            count = std::max(count, pass->viewMasks.size());
    });
    return count;
}

ObjectId PassParts::variantOf(ObjectId pass, PassPart part, ByteWriter& out) {
    Object* object = state::lookUp(objects_, pass);
    const state::Pass* known = state::lookUp(catalog_.renderPasses, state::handleFor<VkRenderPass>(pass));
    if (object == nullptr || known == nullptr) failDamaged("it begins a render pass that is not alive");
    ObjectId& variant = object->variants[part];
    if (variant != ObjectId::Null) return variant;
    decodeCall(state::nameOf(object->tag), object->creation, creation_);
    forEachPassInfo(creation_, [&](auto& info) { adaptAttachments(info, *known, part, creation_.arena); });
    store(creation_.handles.back().where, variant = newId_());
    snapshot::appendCall(out, state::nameOf(object->tag), creation_.arguments);
    return variant;
}

void PassParts::adapt(DecodedCall& call, PassPart part, ByteWriter& out) {
    if (call.command == Command::vkCmdBeginRenderPass)
        call.as<args::vkCmdBeginRenderPass>().contents = VK_SUBPASS_CONTENTS_INLINE;
    if (call.command == Command::vkCmdNextSubpass)
        call.as<args::vkCmdNextSubpass>().contents = VK_SUBPASS_CONTENTS_INLINE;
    forEach<VkSubpassBeginInfo>(call, [](auto& info) { info.contents = VK_SUBPASS_CONTENTS_INLINE; });
    forEach<VkRenderPassBeginInfo>(call, [&](auto& info) {
        info.renderPass = state::handleFor<VkRenderPass>(variantOf(idIn(info.renderPass), part, out));
    });
    forEach<VkRenderingInfo>(call, [&](auto& info) {
        part.loads &= (info.flags & VK_RENDERING_RESUMING_BIT) == 0;
        part.ends &= (info.flags & VK_RENDERING_SUSPENDING_BIT) == 0;
        info.flags &=
            ~(VK_RENDERING_CONTENTS_SECONDARY_COMMAND_BUFFERS_BIT | VK_RENDERING_CONTENTS_INLINE_BIT_KHR |
              VK_RENDERING_RESUMING_BIT | VK_RENDERING_SUSPENDING_BIT);
    });
    forEach<VkRenderingAttachmentInfo>(call, [&](auto& attachment) {
        adaptOperations(attachment.loadOp, attachment.storeOp, part);
        if (part.ends) return;
        attachment.resolveMode = VK_RESOLVE_MODE_NONE;
        attachment.resolveImageView = VK_NULL_HANDLE;
    });
}

}  // namespace bda::debug
