#include "capture-layer/writes/command_writes.hpp"

namespace bda::capture {

void CommandWrites::add(const CommandWrites& secondary) {
    writes_.insert(writes_.end(), secondary.writes_.begin(), secondary.writes_.end());
    for (Use use : secondary.uses_) {
        use.firstOffset += dynamicOffsets_.size();
        addUse(use);
    }
    dynamicOffsets_.insert(dynamicOffsets_.end(), secondary.dynamicOffsets_.begin(),
                           secondary.dynamicOffsets_.end());
    rest_.add(secondary.rest_);
    effects_.insert(effects_.end(), secondary.effects_.begin(), secondary.effects_.end());
    waitsForHost_ |= secondary.waitsForHost_;
}

void CommandWrites::bindShader(BindPoint point, VkShaderStageFlagBits stage, const ShaderStores* stores) {
    Bound& bound = boundAt(point);
    bound.pipeline = nullptr;
    bound.shaders[stage] = stores;
}

CommandWrites::BoundSet& CommandWrites::setAt(BindPoint point, uint32_t index) {
    std::vector<BoundSet>& sets = boundAt(point).sets;
    if (index >= sets.size()) sets.resize(size_t{index} + 1);
    return sets[index];
}

void CommandWrites::bindSet(BindPoint point, uint32_t index, VkDescriptorSet set,
                            std::span<const uint32_t> dynamicOffsets) {
    setAt(point, index) = {set, dynamicOffsets.empty() ? 0 : dynamicOffsets_.size()};
    dynamicOffsets_.insert(dynamicOffsets_.end(), dynamicOffsets.begin(), dynamicOffsets.end());
}

DescriptorTargets& CommandWrites::pushed(BindPoint point, uint32_t index,
                                         const std::shared_ptr<const SetLayout>& layout) {
    BoundSet& bound = setAt(point, index);
    // Pushed descriptors survive a push with another, identically defined layout.
    if (!bound.pushed || bound.pushed->layout().bindings != layout->bindings)
        bound = {VK_NULL_HANDLE, 0, std::make_unique<DescriptorTargets>(layout)};
    return *bound.pushed;
}

void CommandWrites::addUse(const Use& use) {
    if (uses_.size() == uses_.capacity()) {
        std::ranges::sort(uses_);
        uses_.erase(std::ranges::unique(uses_).begin(), uses_.end());
        uses_.reserve(std::bit_ceil(2 * uses_.size()));
    }
    if (uses_.empty() || uses_.back() != use) uses_.push_back(use);
}

void CommandWrites::addShaderWrites(BindPoint point) {
    const Bound& bound = points_[static_cast<size_t>(point)];
    if (bound.pipeline != nullptr) addShaderWrites(*bound.pipeline, bound.sets);
    for (const auto& [stage, stores] : bound.shaders) {
        if (stores != nullptr) addShaderWrites(*stores, bound.sets);
    }
}

void CommandWrites::addShaderWrites(const ShaderStores& stores, const std::vector<BoundSet>& sets) {
    const Store store = stores.bytewise ? Store::SomeBytes : Store::SomeWords;
    if (stores.anywhere) add(ImplicitTarget::Anything, Store::SomeBytes);
    if (stores.throughPointers) add(ImplicitTarget::Addressed, store);
    for (const auto [index, binding] : stores.bindings) {
        const BoundSet* bound = index < sets.size() ? &sets[index] : nullptr;
        if (bound != nullptr && bound->pushed) {
            bound->pushed->addWrites(binding, {}, store, writes_);
        } else if (bound != nullptr && bound->set != VK_NULL_HANDLE) {
            addUse({bound->set, binding, bound->firstOffset, store});
        } else {
            add(ImplicitTarget::Described, store);
        }
    }
}

void CommandWrites::addTo(WriteSet& writeSet,
                          const std::function<const DescriptorTargets*(VkDescriptorSet)>& targetsOf) const {
    std::vector<Write> writes = writes_;
    for (const Use& use : uses_) {
        if (const DescriptorTargets* targets = targetsOf(use.set))
            targets->addWrites(use.binding, std::span(dynamicOffsets_).subspan(use.firstOffset), use.store,
                               writes);
    }
    writeSet.add(std::move(writes));
    writeSet.add(rest_);
}

}  // namespace bda::capture
