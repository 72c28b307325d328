#include "common/state/resolver.hpp"

#include <bit>
#include <utility>

namespace bda::state {

Subresources Resolver::wholeOf(const Attachment& attachment) const {
    const Subresources* view = lookUp(catalog_->imageViews, attachment.view);
    if (view == nullptr) return {};
    // As an attachment, a view of depth or stencil stands for both.
    Subresources whole = *view;
    const bool ofPlane = whole.range.aspectMask >= VK_IMAGE_ASPECT_PLANE_0_BIT;
    whole.range.aspectMask = attachment.aspects & (ofPlane ? whole.range.aspectMask : ~0U);
    return whole;
}

void Resolver::addCovered(const Pass& pass, const Attachment& attachment, Access::Kind kind, Use use,
                          Accesses& out) const {
    const Subresources whole = wholeOf(attachment);
    if (whole.image == VK_NULL_HANDLE || !attachment.viewMask) return;
    Subresources part{whole.image, whole.range, {pass.extent.width, pass.extent.height, 1}};
    part.range.levelCount = 1;
    part.range.layerCount = *attachment.viewMask != 0 ? 1 : std::min(whole.range.layerCount, pass.layers);
    for (uint32_t left = std::max(*attachment.viewMask, 1U); left != 0; left &= left - 1) {
        const auto layer = static_cast<uint32_t>(std::countr_zero(left));
        part.range.baseArrayLayer = whole.range.baseArrayLayer + layer;
        if (layer < whole.range.layerCount) out.push_back({part, kind, use});
    }
}

void Resolver::beginPass(Pass pass, Accesses& out) {
    using enum Access::Kind;
    catalog_->complete(pass);
    subpass_ = 0;
    const bool loads = (pass.flags & VK_RENDERING_RESUMING_BIT) == 0;
    for (const Attachment& one : pass.attachments) {
        const Subresources whole = wholeOf(one);
        if (!loads || one.isResolveTarget || whole.image == VK_NULL_HANDLE) continue;
        if (one.load == VK_ATTACHMENT_LOAD_OP_DONT_CARE) addCovered(pass, one, Discard, Use::Load, out);
        const VkImageLayout first = one.viewMask ? one.firstLayout : one.finalLayout;
        if (first != one.initialLayout) out.push_back({whole, Transition, Barrier{one.initialLayout, first}});
        if (!one.viewMask) out.push_back({whole, Read, Use::Load});
        if (one.load != VK_ATTACHMENT_LOAD_OP_DONT_CARE)
            addCovered(pass, one, one.load == VK_ATTACHMENT_LOAD_OP_CLEAR ? Write : Read, Use::Load, out);
    }
    pass_ = std::move(pass);
}

void Resolver::endPass(Accesses& out) {
    using enum Access::Kind;
    const std::optional<Pass> pass = std::exchange(pass_, {});
    if (!pass || (pass->flags & VK_RENDERING_SUSPENDING_BIT) != 0) return;
    for (const Attachment& one : pass->attachments) {
        // The old layout is that of the last subpass, which keeps the texels as any but UNDEFINED does.
        if (const Subresources whole = wholeOf(one);
            one.viewMask && whole.image != VK_NULL_HANDLE && one.finalLayout != VK_IMAGE_LAYOUT_UNDEFINED)
            out.push_back({whole, Transition, Barrier{VK_IMAGE_LAYOUT_MAX_ENUM, one.finalLayout}});
        const Access::Kind stored = one.isResolveTarget ? Write : MayWrite;
        const bool changes = one.drawnIn != 0 || one.isResolved || one.isResolveTarget ||
                             one.load == VK_ATTACHMENT_LOAD_OP_CLEAR;
        if (one.store != VK_ATTACHMENT_STORE_OP_DONT_CARE && !changes) continue;
        addCovered(*pass, one, one.store == VK_ATTACHMENT_STORE_OP_DONT_CARE ? Discard : stored, Use::Store,
                   out);
    }
}

void Resolver::addResults(const BufferRange& range, QueryResults results, Accesses& out) const {
    const Catalog::QueryPool* pool = lookUp(catalog_->queryPools, results.queries.pool);
    if (pool == nullptr) return out.push_back({range, Access::Kind::MayWrite, results});
    results.repeatable = pool->type == VK_QUERY_TYPE_TRANSFORM_FEEDBACK_STREAM_EXT ||
                         pool->type == VK_QUERY_TYPE_PRIMITIVES_GENERATED_EXT;
    const uint64_t size =
        uint64_t{(results.flags & VK_QUERY_RESULT_64_BIT) != 0 ? 8U : 4U} *
        (pool->values + ((results.flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT) != 0 ? 1 : 0));
    constexpr uint32_t mostApart = 1 << 16;
    const uint32_t count = results.queries.count;
    if (results.stride == size || count > mostApart)
        return out.push_back(
            {range.part(0, (count - 1) * results.stride + size), Access::Kind::MayWrite, results});
    for (uint32_t i = 0; i < count; ++i)
        out.push_back({range.part(i * results.stride, size), Access::Kind::MayWrite, results});
}

void Resolver::resolve(Access access, Accesses& out) const {
    const auto replace = [&](const auto* beneath) {
        access.where = beneath != nullptr ? Region(*beneath) : Region(Unnamed::Anything);
    };
    if (const auto* view = access.region<VkImageView>()) {
        replace(lookUp(catalog_->imageViews, *view));
    } else if (const auto* structure = access.region<VkAccelerationStructureKHR>()) {
        replace(lookUp(catalog_->structures, *structure));
    } else if (auto* queries = std::get_if<Queries>(&access.where);
               queries != nullptr && std::exchange(queries->perView, false)) {
        if (pass_ && subpass_ < pass_->viewMasks.size())
            queries->count = std::max(std::popcount(pass_->viewMasks[subpass_]), 1);
    } else if (const auto* results = access.source<QueryResults>()) {
        return addResults(std::get<BufferRange>(access.where), *results, out);
    } else if (const auto* unnamed = access.region<Unnamed>();
               unnamed != nullptr && *unnamed == Unnamed::Attachments) {
        for (size_t i = 0; pass_ && i < pass_->attachments.size(); ++i) {
            if ((pass_->attachments[i].drawnIn & subpassBit(subpass_)) != 0)
                addCovered(*pass_, pass_->attachments[i], access.kind, std::get<Use>(access.from), out);
        }
        return;
    }
    if (access.kind == Access::Kind::Release && family_ != VK_QUEUE_FAMILY_IGNORED &&
        access.source<Barrier>()->newFamily == family_)
        access.kind = Access::Kind::Acquire;
    out.push_back(access);
}

}  // namespace bda::state
