#include "common/snapshot/range_uses.hpp"

namespace bda::snapshot {

const RangeUses::Image& RangeUses::imageOr(ObjectId id) const {
    static const Image unused;
    const Image* found = state::lookUp(images_, id);
    return found != nullptr ? *found : unused;
}

RangeUses::Part RangeUses::partOf(ObjectId image, const VkImageSubresource& part) const {
    Part found;
    if (const auto& parts = imageOr(image).parts)
        parts->forEach({part.aspectMask, part.mipLevel, 1, part.arrayLayer, 1},
                       [&](const Part& one, const auto&) { found = one; });
    return found;
}

bool RangeUses::replacesAll(ObjectId image) const {
    const auto& parts = imageOr(image).parts;
    bool all = parts.has_value();
    if (parts)
        parts->forEach(state::allSubresources,
                       [&](const Part& one, const auto&) { all &= one.texels == Part::Texels::Replaced; });
    return all;
}

bool RangeUses::mayWrite(ObjectId image, VkImageUsageFlags usage) const {
    return imageOr(image).written || (usage & writtenUsage_) != 0;
}

void RangeUses::descriptorChanged(ObjectId set, state::DescriptorSlot slot) {
    for (const bool writes : {false, true}) listed_.erase({set, slot.binding, writes});
}

void RangeUses::take(const state::Executed& executed) {
    for (const state::Access& access : executed.accesses) {
        driverFollowsPointers |= access.region<state::Unnamed>() != nullptr;
        apply(access);
    }
    if (executed.run == nullptr) return;
    const state::BoundState& bound = executed.level().bound;
    const std::array<uint64_t, 6> run{executed.execution->call,
                                      executed.level().begun,
                                      bound.shaderChanges,
                                      bound.bufferChanges,
                                      static_cast<uint64_t>(executed.call.command),
                                      static_cast<uint64_t>(bound.feedbackIsActive)};
    if (std::exchange(lastRun_, run) == run) return;
    const state::Accesses all =
        executed.allAccesses([&](const state::BoundSet& set, uint32_t binding, bool writes) {
            return set.set == ObjectId::Null || !set.dynamicOffsets.empty() ||
                   listed_.emplace(set.set, binding, writes).second;
        });
    for (const state::Access& access : std::span(all).subspan(executed.accesses.size())) apply(access);
}

void RangeUses::readImage(ObjectId image) {
    apply({state::Subresources{state::handleFor<VkImage>(image), state::allSubresources},
           state::Access::Kind::Read});
}

void RangeUses::apply(const state::Access& access) {
    const bool changes = access.writes() || access.kind == state::Access::Kind::Discard;
    if (const auto* parts = access.region<state::Subresources>()) return applyToImage(access, *parts);
    if (const auto* unnamed = access.region<state::Unnamed>()) {
        writesUnnamed |= changes;
        followsPointers |=
            *unnamed == state::Unnamed::AddressedBuffers && !access.is(state::Use::AccelerationStructure);
        if (*unnamed == state::Unnamed::Anything) applyToAnything(access);
    }
    const auto* range = access.region<state::BufferRange>();
    if (range == nullptr || access.source<state::Barrier>() != nullptr) return;
    const auto [buffer, bytes] = device_.locate(*range);
    if (changes) written[buffer].add(bytes);
    // These bytes are the driver's own, and their range is only a bound.
    const bool isDrivers = access.is(state::Use::Scratch) || access.is(state::Use::AccelerationStructure);
    if (!isDrivers) used[buffer].add(bytes);
}

void RangeUses::applyToAnything(const state::Access& access) {
    const bool byShader = access.is(state::Use::Shader);
    constexpr VkImageUsageFlags described =
        VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_STORAGE_BIT | VK_IMAGE_USAGE_INPUT_ATTACHMENT_BIT;
    if (access.writes()) return void(writtenUsage_ |= byShader ? uint32_t{VK_IMAGE_USAGE_STORAGE_BIT} : ~0U);
    const VkImageUsageFlags more = (byShader ? described : ~0U) & ~readUsage_;
    readUsage_ |= more;
    for (auto image = device_.images.begin(); more != 0 && image != device_.images.end(); ++image) {
        if ((image->second.info.usage & more) != 0) readImage(image->first);
    }
}

void RangeUses::applyToImage(const state::Access& access, const state::Subresources& where) {
    using enum state::Access::Kind;
    const state::DeviceState::Image* known = state::lookUp(device_.images, idIn(where.image));
    if (known == nullptr) return;
    const VkImageCreateInfo& info = known->info;
    Image& image = images_[idIn(where.image)];
    const auto* barrier = access.source<state::Barrier>();
    image.written |= access.writes() || access.kind == Discard;
    image.changesLayout |= barrier != nullptr;
    // An alias with this flag may be read in its place.
    const bool standsAlone = (info.flags & VK_IMAGE_CREATE_ALIAS_BIT) == 0;
    const bool isUndefined = standsAlone && barrier != nullptr && access.kind != Acquire &&
                             barrier->oldLayout == VK_IMAGE_LAYOUT_UNDEFINED;
    state::PerSubresource<Part>& parts = image.parts ? *image.parts : image.parts.emplace(info, Part());
    parts.forEach(where.range, [&](Part& part, const VkImageSubresource& which) {
        part.wasUndefined |= isUndefined;
        image.continued |= !part.wasUndefined;
        if (part.texels != Part::Texels::Unread) return;
        if (access.kind == Read) part.texels = Part::Texels::Read;
        if (access.kind == Write && standsAlone && state::fillsSubresource(where.extent, info, which))
            part.texels = Part::Texels::Replaced;
    });
}

}  // namespace bda::snapshot
