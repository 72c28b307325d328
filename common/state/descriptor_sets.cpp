#include "common/state/descriptor_sets.hpp"

#include "format/schema/call_table.hpp"
#include "format/schema/chain.hpp"

namespace bda::state {
namespace {

constexpr uint32_t mostInAnUpdate = 1 << 24;

Range elementsOf(const SetLayout::Run& run) {
    return Range{0, run.count}.shifted(run.first.element);
}

MutableBytes inlineBytesOf(DescriptorSet& set, const SetLayout::Run& run) {
    const Range range = elementsOf(run);
    if (range.end > mostInAnUpdate) failDamaged("an inline uniform block is too large");
    std::vector<uint8_t>& bytes = set.bindings[run.first.binding].bytes;
    bytes.resize(std::max<size_t>(bytes.size(), range.end));
    return MutableBytes(bytes).subspan(range.begin, range.size());
}

}  // namespace

void DescriptorSets::take(const DecodedCall& call) {
    using D = DescriptorSets;
    static const auto table =
        CallTable<D>()
            .add<&D::createLayout, &D::destroyLayout, &D::allocate, &D::free,
                 &D::empty<args::vkResetDescriptorPool>, &D::empty<args::vkDestroyDescriptorPool>, &D::update,
                 &D::updateWithTemplate>();
    if (const auto entry = table.find(call.command)) entry(*this, call.arguments);
}

DescriptorListener& DescriptorSets::listening() const {
    static auto* const nobody = new DescriptorListener;
    return listener != nullptr ? *listener : *nobody;
}

const DescriptorSet* DescriptorSets::find(ObjectId set) const {
    const auto found = sets_.find(set);
    return found != sets_.end() ? &found->second : nullptr;
}

std::shared_ptr<const DescriptorSet::Layout> DescriptorSets::layout(ObjectId id) const {
    const auto found = layouts_.find(id);
    return found != layouts_.end() ? found->second : nullptr;
}

void DescriptorSets::createLayout(args::vkCreateDescriptorSetLayout& a) {
    auto layout = std::make_shared<DescriptorSet::Layout>(*a.pCreateInfo);
    layout->id = idIn(*a.pSetLayout);
    for (const VkDescriptorSetLayoutBinding& one : items(a.pCreateInfo->pBindings)) {
        if (const std::span samplers = items(one.pImmutableSamplers); !samplers.empty())
            layout->immutableSamplers[one.binding].assign(samplers.begin(), samplers.end());
    }
    layouts_[layout->id] = layout;
}

void DescriptorSets::allocate(args::vkAllocateDescriptorSets& a) {
    const VkDescriptorSetAllocateInfo& info = *a.pAllocateInfo;
    const auto* variable = findIn<VkDescriptorSetVariableDescriptorCountAllocateInfo>(info.pNext);
    for (size_t i = 0; i < items(a.pDescriptorSets).size(); ++i) {
        DescriptorSet set{idIn(a.pDescriptorSets[i]), idIn(info.descriptorPool),
                          layout(idIn(info.pSetLayouts[i]))};
        if (!set.layout) continue;
        if (variable != nullptr && i < variable->descriptorSetCount)
            set.variableCount = variable->pDescriptorCounts[i];
        byPool_[set.pool].insert(set.id);
        sets_[set.id] = set;
    }
}

void DescriptorSets::free(args::vkFreeDescriptorSets& a) {
    for (VkDescriptorSet set : items(a.pDescriptorSets)) {
        if (sets_.erase(idIn(set)) == 0) continue;
        byPool_[idIn(a.descriptorPool)].erase(idIn(set));
        listening().setFreed(idIn(set));
    }
}

void DescriptorSets::emptyPool(ObjectId pool) {
    const auto sets = byPool_.extract(pool);
    if (!sets) return;
    for (const ObjectId set : sets.mapped()) {
        sets_.erase(set);
        listening().setFreed(set);
    }
}

void DescriptorSets::write(DescriptorSet& set, const VkWriteDescriptorSet& write) {
    if (write.descriptorCount > mostInAnUpdate) failDamaged("it writes too many descriptors");
    const auto* block = findIn<VkWriteDescriptorSetInlineUniformBlock>(write.pNext);
    const Bytes bytes = items(static_cast<const uint8_t*>(block != nullptr ? block->pData : nullptr));
    const auto count = static_cast<uint32_t>(block != nullptr ? bytes.size() : write.descriptorCount);
    set.layout->forEachRun(
        {write.dstBinding, write.dstArrayElement}, count, [&](const SetLayout::Run& run, uint32_t done) {
            DescriptorSet::Binding& binding = set.bindings[run.first.binding];
            if (block != nullptr) {
                std::ranges::copy(bytes.subspan(done, run.count), inlineBytesOf(set, run).begin());
                binding.written.add(elementsOf(run));
                return listening().inlineBytesWritten({set.id, run.first.binding, elementsOf(run)}, *block,
                                                      done);
            }
            for (uint32_t i = 0; i < run.count; ++i) {
                binding.elements[run.first.element + i] = descriptorIn(write, done + i);
                listening().descriptorChanged(set.id, {run.first.binding, run.first.element + i});
            }
        });
}

void DescriptorSets::copyRun(DescriptorSet& from, DescriptorSlot source, DescriptorSet& to,
                             const SetLayout::Run& run) {
    const VkDescriptorType type = from.layout->bindings.at(source.binding).type;
    DescriptorSet::Binding& target = to.bindings[run.first.binding];
    if (type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK) {
        const Range read = elementsOf({source, run.count});
        const Bytes bytes = inlineBytesOf(from, {source, run.count});
        std::ranges::copy(std::vector(bytes.begin(), bytes.end()), inlineBytesOf(to, run).begin());
        const RangeSet written =
            from.bindings[source.binding].written.within(read).shifted(run.first.element - read.begin);
        target.written.remove(elementsOf(run));
        target.written.add(written);
        return listening().inlineBytesCopied({from.id, source.binding, read},
                                             {to.id, run.first.binding, elementsOf(run)});
    }
    const auto& sources = from.bindings[source.binding].elements;
    const auto samplers = from.layout->immutableSamplers.find(source.binding);
    for (uint32_t i = 0; i < run.count; ++i) {
        const auto written = sources.find(source.element + i);
        // An immutable sampler is copied too, and is all that a sampler descriptor has.
        const bool immutable =
            samplers != from.layout->immutableSamplers.end() && source.element + i < samplers->second.size();
        Descriptor copied = written != sources.end() ? written->second : Descriptor{type};
        if (immutable) copied.image.sampler = samplers->second[source.element + i];
        if (written != sources.end() || (immutable && type == VK_DESCRIPTOR_TYPE_SAMPLER)) {
            target.elements[run.first.element + i] = copied;
        } else {
            target.elements.erase(run.first.element + i);
        }
        listening().descriptorChanged(to.id, {run.first.binding, run.first.element + i});
    }
}

void DescriptorSets::update(args::vkUpdateDescriptorSets& a) {
    for (const VkWriteDescriptorSet& one : items(a.pDescriptorWrites)) {
        if (const auto set = sets_.find(idIn(one.dstSet)); set != sets_.end()) write(set->second, one);
    }
    for (const VkCopyDescriptorSet& copy : items(a.pDescriptorCopies)) {
        const auto from = sets_.find(idIn(copy.srcSet));
        const auto to = sets_.find(idIn(copy.dstSet));
        if (copy.descriptorCount > mostInAnUpdate) failDamaged("it copies too many descriptors");
        if (from == sets_.end() || to == sets_.end()) continue;
        from->second.layout->forEachRun({copy.srcBinding, copy.srcArrayElement}, copy.descriptorCount,
                                        [&](const SetLayout::Run& read, uint32_t done) {
                                            to->second.layout->forEachRun(
                                                {copy.dstBinding, copy.dstArrayElement + done}, read.count,
                                                [&](const SetLayout::Run& written, uint32_t more) {
                                                    copyRun(from->second,
                                                            {read.first.binding, read.first.element + more},
                                                            to->second, written);
                                                });
                                        });
    }
}

void DescriptorSets::updateWithTemplate(args::vkUpdateDescriptorSetWithTemplate& a) {
    const auto set = sets_.find(idIn(a.descriptorSet));
    if (set == sets_.end()) return;
    for (const VkWriteDescriptorSet& one : writesIn(a.pData)) write(set->second, one);
}

}  // namespace bda::state
