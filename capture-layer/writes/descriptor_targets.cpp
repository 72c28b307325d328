#include "capture-layer/writes/descriptor_targets.hpp"

namespace bda::capture {

bool DescriptorTargets::isWritableAt(Slot slot) const {
    const SetLayout::Binding* binding = layout_->find(layout_->runAt(slot, 1).first.binding);
    return binding != nullptr && binding->writesBuffers;
}

void DescriptorTargets::assign(Slot first, std::span<const Target> targets) {
    const std::scoped_lock lock(mutex_);
    for (Slot slot = first; const Target& target : targets) {
        slot = layout_->runAt(slot, 1).first;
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
        slot = layout_->runAt(slot, 1).first;
        if (const auto kept = targets_.find(slot); kept != targets_.end()) target = kept->second;
        ++slot.element;
    }
    return found;
}

void DescriptorTargets::addWrites(uint32_t binding, std::span<const uint32_t> dynamicOffsets, Store store,
                                  std::vector<Write>& writes) const {
    const std::scoped_lock lock(mutex_);
    for (auto kept = targets_.lower_bound({binding, 0});
         kept != targets_.end() && kept->first.binding == binding; ++kept) {
        Target target = kept->second;
        target.bytes = target.bytes.shifted(layout_->dynamicOffsetOf(kept->first, dynamicOffsets));
        writes.push_back({target, store});
    }
}

}  // namespace bda::capture
