#include "replayer/debugging/stepping/part_collector.hpp"

namespace bda::debug {
namespace {

using Role = ResourcePart::Role;
using AccessKind = state::Access::Kind;

bool leavesUndefined(const state::Access& access) {
    const auto* barrier = access.source<state::Barrier>();
    if (barrier == nullptr) return access.kind == AccessKind::Discard;
    return access.kind != AccessKind::Release && barrier->oldLayout == VK_IMAGE_LAYOUT_UNDEFINED &&
           barrier->newLayout != VK_IMAGE_LAYOUT_UNDEFINED;
}

bool isDriversOwn(const state::Access& access) {
    return access.is(state::Use::Scratch) || access.is(state::Use::AccelerationStructure);
}

}  // namespace

void PartCollector::keep(const StepPart& part, bool replaces) {
    const auto [place, isNew] = places_.try_emplace(
        part.isImage()
            ? Key(part.object, part.level, part.layer, part.aspect, part.offset.x, part.offset.y, part.size())
            : Key(part.object, part.bytes.begin, part.bytes.end, 0U, 0, 0, 0),
        Known{step_.parts.size(), commands_});
    if (isNew) step_.parts.push_back(part);
    StepPart& known = step_.parts[place->second.index];
    known.isReplaced |= replaces;
    if (isNew) return;
    if (part.role == Role::Undefined) place->second.undefinedBy = commands_;
    // What a later command writes must be compared, even if the step began by discarding it.
    const bool isLater = part.role == Role::Written && place->second.undefinedBy != commands_;
    known.role = replaces || isLater ? part.role : std::max(known.role, part.role);
    known.byPointer |= part.byPointer;
    // Those that write come first.
    known.bindings.insert(part.role == Role::Read ? known.bindings.end() : known.bindings.begin(),
                          part.bindings.begin(), part.bindings.end());
}

void PartCollector::addBuffer(const state::BufferRange& range, StepPart part) {
    const auto [id, bytes] = model_.locate(range);
    if (!access_.isPlaced(id)) return;
    part.object = id;
    for (const Range& rest : RangeSet(bytes).without(driversOwn_[id])) {
        part.bytes = rest;
        keep(part, false);
    }
}

void PartCollector::addImage(const state::Subresources& where, StepPart part, bool replaces) {
    part.object = idIn(where.image);
    const state::DeviceState::Image* image = state::lookUp(model_.images, part.object);
    if (image == nullptr || !image->parts || !access_.isPlaced(part.object)) return;
    const VkOffset3D corner = part.offset;
    const VkExtent3D area = part.extent;
    image->parts->forEach(where.range, [&](const auto& known, const VkImageSubresource& which) {
        if (part.role == Role::Read && known.layout == VK_IMAGE_LAYOUT_UNDEFINED) return;
        std::tie(part.aspect, part.level, part.layer) =
            std::tuple(which.aspectMask, which.mipLevel, which.arrayLayer);
        part.format = access_.formatOf(part.object, part.aspect);
        part.samples = image->info.samples;
        const VkExtent3D whole = state::extentOf(image->info, which);
        const bool crops = area.width != 0 && area.height != 0 && part.samples == 1 && whole.depth == 1 &&
                           uint64_t{area.width} + static_cast<uint32_t>(corner.x) <= whole.width &&
                           uint64_t{area.height} + static_cast<uint32_t>(corner.y) <= whole.height;
        part.offset = crops ? corner : VkOffset3D();
        part.extent = crops ? area : whole;
        if (part.format == VK_FORMAT_UNDEFINED) return void(step_.unreadable.insert(part.object));
        keep(part, replaces && state::fillsSubresource(where.extent, image->info, which));
    });
}

void PartCollector::addUnnamed(const state::Access& access, state::Unnamed what, const StepPart& how) {
    const bool isAnything = what == state::Unnamed::Anything;
    // That would be all of the program's memory.
    if (!access.writes() && (isAnything || !how.byPointer)) return;
    for (const auto& [id, buffer] : model_.buffers) {
        const bool preprocesses = (buffer.usage & VK_BUFFER_USAGE_2_PREPROCESS_BUFFER_BIT_EXT) != 0;
        if ((isAnything ? isWritable(buffer.usage) : !buffer.addresses.empty()) && !preprocesses)
            addBuffer({state::handleFor<VkBuffer>(id)}, how);
    }
    if (!isAnything) return;
    std::set<ObjectId> stored;
    for (const auto& [id, image] : model_.images) {
        if ((image.info.usage & VK_IMAGE_USAGE_STORAGE_BIT) != 0) stored.insert(id);
    }
    for (const ObjectId id : stored) {
        model_.images.at(id).parts->forEach(
            state::allSubresources, [&](const auto& known, const VkImageSubresource& at) {
                if (known.layout == VK_IMAGE_LAYOUT_GENERAL)
                    addImage({state::handleFor<VkImage>(id), {at.aspectMask, at.mipLevel, 1, at.arrayLayer, 1}},
                             how, false);
            });
    }
}

void PartCollector::add(const state::Access& access, StepPart how) {
    const bool isUndefined = leavesUndefined(access) || access.source<state::QueryResults>() != nullptr;
    const bool reads = access.kind == AccessKind::Read && rules_.reads;
    if (isDriversOwn(access) || (!isUndefined && !access.writes() && !reads)) return;
    how.role = reads ? Role::Read : Role::Written;
    if (isUndefined) how.role = Role::Undefined;
    if (const auto* use = access.source<state::Use>()) how.use = *use;
    if (const auto* where = access.region<state::Subresources>())
        return addImage(*where, how, access.kind == AccessKind::Write);
    if (const auto* unnamed = access.region<state::Unnamed>()) return addUnnamed(access, *unnamed, how);
    const auto* range = access.region<state::BufferRange>();
    if (range == nullptr) return;
    if (const auto* source = access.source<state::BufferRange>()) {
        const auto [id, bytes] = model_.locate(*source);
        if (access_.isPlaced(id) && bytes.size() == model_.locate(*range).second.size())
            how.copyOf = {.object = id, .bytes = bytes};
    } else if (const auto* copied = access.source<state::CopiedTexels>()) {
        if (const auto* image = state::lookUp(model_.images, idIn(copied->image.image)))
            how.texels = formatOfAspect(image->info.format, copied->image.range.aspectMask);
    }
    addBuffer(*range, how);
}

void PartCollector::addDescriptor(const UsedDescriptor& used) {
    step_.descriptors.push_back(used);
    const std::optional<state::Region> where = state::regionOf(used.descriptor, model_.catalog);
    if (!where || used.descriptor.structure != VK_NULL_HANDLE) return;
    StepPart how{.bindings = {used.binding}};
    const VkDescriptorType type = used.descriptor.type;
    if (type == VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER || type == VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER) {
        const auto* range = std::get_if<state::BufferRange>(&*where);
        const VkFormat* format =
            range != nullptr ? state::lookUp(buffered_.texelFormats, {idIn(range->buffer), range->offset})
                             : nullptr;
        if (format != nullptr) how.texels = *format;
    }
    add({*where, used.isWritten ? AccessKind::MayWrite : AccessKind::Read, state::Use::Shader}, how);
}

void PartCollector::addBinding(const state::Executed& action, Binding binding, bool writes) {
    const state::BoundState& bound = action.level().bound;
    const state::BoundSet* set = state::lookUp(bound.at(action.run->point).sets, binding.set);
    if (set == nullptr) return;
    if (const state::DescriptorSet* held = set->contents(model_)) {
        const auto* block = state::lookUp(held->bindings, binding.number);
        if (block != nullptr && !block->bytes.empty())
            addDescriptor({binding, 0, {VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK}, false, block->bytes});
        return set->forEachDescriptor(*held, binding.number,
                                      [&](uint32_t element, const state::Descriptor& one) {
                                          addDescriptor({binding, element, one, writes});
                                      });
    }
    const auto* holder =
        set->inBuffer && set->inBuffer->layout
            ? state::lookUp(bound.buffers, {state::BufferBinding::As::Descriptors, set->inBuffer->slot})
            : nullptr;
    auto found = holder != nullptr ? buffered_.find(holder->range.part(set->inBuffer->offset, VK_WHOLE_SIZE),
                                                    *set->inBuffer->layout, binding, model_, access_)
                                   : std::nullopt;
    if (!found) return add({state::Unnamed::Anything, writes ? AccessKind::MayWrite : AccessKind::Read});
    for (UsedDescriptor& used : *found) {
        used.isWritten = writes;
        addDescriptor(used);
    }
}

void PartCollector::addPointed(const state::ShaderUses& uses) {
    const StepPart how{.byPointer = true};
    const auto* reached =
        rules_.reached != nullptr ? state::lookUp(*rules_.reached, step_.split.actions.back().id) : nullptr;
    if (reached == nullptr) {
        const AccessKind kind = uses.stores.throughPointers ? AccessKind::MayWrite : AccessKind::Read;
        return add({state::Unnamed::AddressedBuffers, kind, state::Use::Shader}, how);
    }
    for (const auto& [id, bytes] : reached->touched) {
        const state::BufferRange range{state::handleFor<VkBuffer>(id), bytes.hull().begin, bytes.hull().size()};
        add({range, reached->stored.contains(id) ? AccessKind::MayWrite : AccessKind::Read, state::Use::Shader},
            how);
    }
}

StepPart PartCollector::renderAreaOf(const state::Pass* pass) const {
    StepPart area;
    if (!rules_.crops || pass == nullptr) return area;
    area.offset = {pass->offset.x, pass->offset.y, 0};
    area.extent = {pass->extent.width, pass->extent.height, 1};
    return area;
}

void PartCollector::takeAction(const state::Executed& action) {
    ++commands_;
    const state::Pass* pass = action.resolver->pass();
    for (const state::Access& access : action.accesses) {
        const auto* range = access.region<state::BufferRange>();
        if (range == nullptr || !isDriversOwn(access) || range->size == VK_WHOLE_SIZE) continue;
        const auto [id, bytes] = model_.locate(*range);
        driversOwn_[id].add(bytes);
    }
    for (const state::Access& access : action.accesses)
        add(access, renderAreaOf(access.is(state::Use::Load) ? pass : nullptr));
    if (action.run == nullptr) return;

    const state::BoundState& bound = action.level().bound;
    step_.stages = bound.stagesOf(*action.run);
    step_.descriptors.clear();
    step_.pushConstants = bound.constants;
    state::Accesses others;
    bound.addFixedAccesses(*action.run, others);
    if (action.run->point == VK_PIPELINE_BIND_POINT_GRAPHICS && pass != nullptr) {
        state::Accesses attachments;
        action.resolver->resolve({state::Unnamed::Attachments, AccessKind::MayWrite}, attachments);
        for (const state::Access& access : attachments) add(access, renderAreaOf(pass));
        for (const state::Attachment& one : pass->attachments) {
            // Read-only depth is still tested.
            const state::Subresources* view = state::lookUp(model_.catalog.imageViews, one.view);
            if (view != nullptr && (one.targetIn & state::subpassBit(action.resolver->subpass())) != 0 &&
                (view->range.aspectMask & (VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT)) != 0)
                others.push_back({*view, AccessKind::Read});
        }
    }
    for (const state::Access& access : others) add(access);
    const state::ShaderUses uses = bound.usesOf(*action.run);
    for (const Binding& binding : uses.bindings) {
        if (rules_.reads || uses.writes(binding) || uses.stores.throughPointers)
            addBinding(action, binding, uses.writes(binding));
    }
    if (uses.stores.throughPointers || (uses.followsPointers && rules_.reads)) addPointed(uses);
    if (uses.stores.anywhere) add({state::Unnamed::Anything, AccessKind::MayWrite});
}

void PartCollector::takeOther(const state::Executed& command) {
    ++commands_;
    for (const state::Access& access : command.accesses) {
        if (access.region<state::Subresources>() != nullptr && leavesUndefined(access)) add(access);
    }
}

}  // namespace bda::debug
