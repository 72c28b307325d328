#include "capture-layer/writes/descriptor_targets.hpp"

namespace bda::capture {

DescriptorTargets::DescriptorTargets(std::shared_ptr<const SetLayout> layout)
    : layout_(std::move(layout)), pages_((layout_->writingCount + pageLength - 1) / pageLength) {}

DescriptorTargets::~DescriptorTargets() {
    for (const Entry* page : pages_) delete[] page;
}

void DescriptorTargets::set(uint64_t index, const Target& target) {
    std::atomic<Entry*>& slot = pages_[index / pageLength];
    Entry* page = slot.load(std::memory_order_acquire);
    if (page == nullptr) {
        if (!target.matters()) return;
        auto* fresh = new Entry[std::min(pageLength, layout_->writingCount)]{};
        slot.compare_exchange_strong(page, fresh) ? void(page = fresh) : delete[] fresh;
    }
    Entry& entry = page[index % pageLength];
    entry.memory.store(target.memory, std::memory_order_relaxed);
    entry.begin.store(target.bytes.begin, std::memory_order_relaxed);
    entry.end.store(target.bytes.end, std::memory_order_relaxed);
    entry.sparse.store(target.sparse, std::memory_order_relaxed);
}

Target DescriptorTargets::get(uint64_t index) const {
    const Entry* page = pages_[index / pageLength];
    if (page == nullptr) return {};
    const Entry& entry = page[index % pageLength];
    return {entry.memory, {entry.begin, entry.end}, entry.sparse};
}

Target DescriptorTargets::at(Slot slot) const {
    slot = layout_->runAt(slot, 1).first;
    const SetLayout::Binding* binding = layout_->find(slot.binding);
    return binding != nullptr && binding->writesBuffers ? get(binding->firstWriting + slot.element) : Target();
}

void DescriptorTargets::addWrites(uint32_t binding, std::span<const uint32_t> dynamicOffsets, Store store,
                                  std::vector<Write>& writes) const {
    const SetLayout::Binding* found = layout_->find(binding);
    if (found == nullptr || !found->writesBuffers) return;
    forEachPiece(Range{0, found->count}.shifted(found->firstWriting), pageLength, [&](Range indices) {
        if (pages_[indices.begin / pageLength] == nullptr) return;
        for (uint64_t index = indices.begin; index < indices.end; ++index) {
            Target target = get(index);
            if (!target.matters()) continue;
            const Slot slot{binding, static_cast<uint32_t>(index - found->firstWriting)};
            target.bytes = target.bytes.shifted(layout_->dynamicOffsetOf(slot, dynamicOffsets));
            writes.push_back({target, store});
        }
    });
}

}  // namespace bda::capture
