#include "capture-layer/writes/descriptor_targets.hpp"

namespace bda::capture {

SetLayout::SetLayout(const VkDescriptorSetLayoutCreateInfo& info) {
    for (const VkDescriptorSetLayoutBinding& given : std::span(info.pBindings, info.bindingCount)) {
        const VkDescriptorType type = given.descriptorType;
        Binding& binding = bindings[given.binding] = {given.descriptorCount};
        binding.writable =
            type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER || type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC ||
            type == VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER || type == VK_DESCRIPTOR_TYPE_MUTABLE_EXT;
        anyWritable |= binding.writable;
        if (type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC ||
            type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC)
            binding.firstDynamic = 0;
    }
    for (auto& [number, binding] : bindings) {
        if (binding.firstDynamic)
            binding.firstDynamic = std::exchange(dynamicCount, dynamicCount + binding.count);
    }
}

bool SetLayout::isWritable(uint32_t binding) const {
    const auto found = bindings.find(binding);
    return found != bindings.end() && found->second.writable;
}

SetLayout::Slot SetLayout::settle(Slot slot) const {
    auto binding = bindings.lower_bound(slot.binding);
    for (; binding != bindings.end() && slot.element >= binding->second.count; ++binding)
        slot.element -= binding->second.count;
    return {binding != bindings.end() ? binding->first : UINT32_MAX, slot.element};
}

void DescriptorTargets::assign(Slot first, std::span<const Target> targets) {
    const std::scoped_lock lock(mutex_);
    for (Slot slot = first; const Target& target : targets) {
        slot = layout_->settle(slot);
        if (target.matters()) {
            targets_[slot] = target;
        } else {
            targets_.erase(slot);
        }
        ++slot.element;
    }
}

std::vector<Target> DescriptorTargets::read(Slot first, uint32_t count) const {
    const std::scoped_lock lock(mutex_);
    std::vector<Target> found(count);
    for (Slot slot = first; Target& target : found) {
        slot = layout_->settle(slot);
        if (const auto kept = targets_.find(slot); kept != targets_.end()) target = kept->second;
        ++slot.element;
    }
    return found;
}

void DescriptorTargets::addWrites(uint32_t binding, std::span<const uint32_t> dynamicOffsets, Store store,
                                  std::vector<Write>& writes) const {
    const std::scoped_lock lock(mutex_);
    const auto described = layout_->bindings.find(binding);
    if (described == layout_->bindings.end()) return;
    const std::optional<uint32_t> firstDynamic = described->second.firstDynamic;
    for (auto kept = targets_.lower_bound({binding, 0});
         kept != targets_.end() && kept->first.binding == binding; ++kept) {
        Target target = kept->second;
        if (firstDynamic && *firstDynamic + kept->first.element < dynamicOffsets.size())
            target.bytes = target.bytes.shifted(dynamicOffsets[*firstDynamic + kept->first.element]);
        writes.push_back({target, store});
    }
}

}  // namespace bda::capture
