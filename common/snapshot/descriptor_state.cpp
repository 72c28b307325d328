#include "common/snapshot/descriptor_state.hpp"

#include "format/schema/chain.hpp"

namespace bda::snapshot {

void DescriptorState::take(const DecodedCall& call, Bytes records) {
    using D = DescriptorState;
    static const auto table =
        CallTable<D>()
            .add<&D::createLayout, &D::destroyLayout, &D::allocate, &D::free,
                 &D::empty<args::vkResetDescriptorPool>, &D::empty<args::vkDestroyDescriptorPool>, &D::update,
                 &D::updateWithTemplate>();
    if (const auto entry = table.find(call.command)) entry(*this, call.arguments);
    if (call.command != Command::vkGetDescriptorEXT) return;
    const std::span bytes = items(static_cast<const char*>(call.as<args::vkGetDescriptorEXT>().pDescriptor));
    Loose& loose = loose_[{bytes.begin(), bytes.end()}] = {{records.begin(), records.end()}};
    for (const HandleSlot& slot : call.handles) loose.objects.push_back(slot.id);
    if (!call.addresses.empty()) loose.address = load<VkDeviceAddress>(call.addresses[0]);
}

void DescriptorState::createLayout(args::vkCreateDescriptorSetLayout& a) {
    auto layout = std::make_shared<Layout>();
    for (const VkDescriptorSetLayoutBinding& one : items(a.pCreateInfo->pBindings))
        (*layout)[one.binding] = {one.descriptorCount,
                                  one.descriptorType,
                                  payloadOf(one.descriptorType) == DescriptorPayload::InlineBytes,
                                  {items(one.pImmutableSamplers).begin(), items(one.pImmutableSamplers).end()}};
    layouts_[idIn(*a.pSetLayout)] = layout;
}

void DescriptorState::allocate(args::vkAllocateDescriptorSets& a) {
    const VkDescriptorSetAllocateInfo& info = *a.pAllocateInfo;
    const auto* variable = findIn<VkDescriptorSetVariableDescriptorCountAllocateInfo>(info.pNext);
    for (size_t i = 0; i < items(a.pDescriptorSets).size(); ++i) {
        const auto layout = layouts_.find(idIn(info.pSetLayouts[i]));
        if (layout == layouts_.end()) continue;
        Set& set = sets_[idIn(a.pDescriptorSets[i])] = {graph_.now(), idIn(info.descriptorPool), layout->first,
                                                        layout->second};
        if (variable != nullptr && i < variable->descriptorSetCount)
            set.variableCount = variable->pDescriptorCounts[i];
        byPool_[set.pool].insert(idIn(a.pDescriptorSets[i]));
    }
}

void DescriptorState::free(args::vkFreeDescriptorSets& a) {
    for (VkDescriptorSet set : items(a.pDescriptorSets)) {
        if (sets_.erase(idIn(set)) != 0) byPool_[idIn(a.descriptorPool)].erase(idIn(set));
    }
}

template <class Args>
void DescriptorState::empty(Args& a) {
    if (const auto pool = byPool_.extract(idIn(a.descriptorPool))) {
        for (const ObjectId set : pool.mapped()) sets_.erase(set);
    }
}

std::vector<DescriptorState::Slot> DescriptorState::slotsOf(const Set& set, Slot first, uint32_t count) {
    std::vector<Slot> slots;
    uint64_t element = first.second;
    for (auto binding = set.layout->lower_bound(first.first); binding != set.layout->end() && count != 0;
         ++binding) {
        const uint32_t step = binding->second.inlined ? sizeof(uint32_t) : 1;
        for (; element < binding->second.count && count != 0; element += step, count -= std::min(count, step))
            slots.emplace_back(binding->first, element);
        element -= std::min<uint64_t>(element, binding->second.count);
    }
    return slots;
}

void DescriptorState::apply(VkDescriptorSet set, const VkWriteDescriptorSet& write) {
    const auto found = sets_.find(idIn(set));
    if (found == sets_.end()) return;
    const auto* block = findIn<VkWriteDescriptorSetInlineUniformBlock>(write.pNext);
    const auto* structures = findIn<VkWriteDescriptorSetAccelerationStructureKHR>(write.pNext);
    const std::span words = items(static_cast<const uint8_t*>(block != nullptr ? block->pData : nullptr));
    for (size_t i = 0; const Slot& slot : slotsOf(found->second, {write.dstBinding, write.dstArrayElement},
                                                  write.descriptorCount)) {
        Descriptor& descriptor = found->second.descriptors[slot] = {write.descriptorType};
        if (i < items(write.pImageInfo).size()) descriptor.image = write.pImageInfo[i];
        if (i < items(write.pBufferInfo).size()) descriptor.buffer = write.pBufferInfo[i];
        if (i < items(write.pTexelBufferView).size()) descriptor.other = raw(write.pTexelBufferView[i]);
        if (structures != nullptr && i < items(structures->pAccelerationStructures).size())
            descriptor.other = raw(structures->pAccelerationStructures[i]);
        if (4 * i + 4 <= words.size()) descriptor.other = load<uint32_t>(&words[4 * i]);
        ++i;
    }
}

void DescriptorState::update(args::vkUpdateDescriptorSets& a) {
    for (const VkWriteDescriptorSet& write : items(a.pDescriptorWrites)) apply(write.dstSet, write);
    for (const VkCopyDescriptorSet& copy : items(a.pDescriptorCopies)) {
        const auto from = sets_.find(idIn(copy.srcSet));
        const auto to = sets_.find(idIn(copy.dstSet));
        if (from == sets_.end() || to == sets_.end()) continue;
        const std::vector<Slot> sources =
            slotsOf(from->second, {copy.srcBinding, copy.srcArrayElement}, copy.descriptorCount);
        const std::vector<Slot> targets =
            slotsOf(to->second, {copy.dstBinding, copy.dstArrayElement}, copy.descriptorCount);
        for (size_t i = 0; i < std::min(sources.size(), targets.size()); ++i) {
            const auto source = from->second.descriptors.find(sources[i]);
            const Binding& binding = from->second.layout->at(sources[i].first);
            const bool written = source != from->second.descriptors.end();
            const bool immutable = sources[i].second < binding.immutable.size();
            Descriptor copied = written ? source->second : Descriptor{binding.type};
            if (immutable) copied.image.sampler = binding.immutable[sources[i].second];
            to->second.descriptors[targets[i]] = copied;
            if (!written && (!immutable || binding.type != VK_DESCRIPTOR_TYPE_SAMPLER))
                to->second.descriptors.erase(targets[i]);
        }
    }
}

void DescriptorState::updateWithTemplate(args::vkUpdateDescriptorSetWithTemplate& a) {
    for (const VkWriteDescriptorSet& write : items(static_cast<const VkWriteDescriptorSet*>(a.pData)))
        apply(a.descriptorSet, write);
}

void DescriptorState::sweep(const std::function<bool(VkDeviceAddress)>& isLive,
                            const ObjectGraph::Visit& need) {
    std::erase_if(sets_, [&](const auto& entry) { return !graph_.isAlive(entry.second.pool); });
    std::erase_if(loose_, [&](const auto& entry) {
        const Loose& loose = entry.second;
        return (loose.address != 0 && !isLive(loose.address)) ||
               !std::ranges::all_of(loose.objects, [&](ObjectId one) { return graph_.isUsable(one); });
    });
    for (const auto& [id, set] : sets_) need(set.layoutId);
}

std::optional<DescriptorState::Descriptor> DescriptorState::usable(const Set& set, Slot slot,
                                                                   Descriptor descriptor) const {
    const Binding& binding = set.layout->at(slot.first);
    if (binding.inlined) return descriptor;
    if (!binding.immutable.empty()) descriptor.image.sampler = VK_NULL_HANDLE;
    if (!binding.immutable.empty() && descriptor.type == VK_DESCRIPTOR_TYPE_SAMPLER) return {};
    const std::array named{idIn(descriptor.image.sampler), idIn(descriptor.image.imageView),
                           idIn(descriptor.buffer.buffer), ObjectId{descriptor.other}};
    const bool whole =
        std::ranges::all_of(named, [&](ObjectId one) { return one == ObjectId::Null || graph_.isUsable(one); });
    return whole ? std::optional(descriptor) : std::nullopt;
}

void DescriptorState::writeAllocation(InitialState& out, ObjectId id, const Set& set) const {
    auto* device = handleFor<VkDevice>(graph_.deviceOf(set.pool));
    auto* handle = handleFor<VkDescriptorSet>(id);
    auto* layout = handleFor<VkDescriptorSetLayout>(set.layoutId);
    const uint32_t count = set.variableCount.value_or(0);
    const VkDescriptorSetVariableDescriptorCountAllocateInfo variable{structureType<decltype(variable)>,
                                                                      nullptr, 1, &count};
    const VkDescriptorSetAllocateInfo one{structureType<VkDescriptorSetAllocateInfo>,
                                          set.variableCount ? &variable : nullptr,
                                          handleFor<VkDescriptorPool>(set.pool), 1, &layout};
    out.unit(id);
    out.call(args::vkAllocateDescriptorSets{device, &one, &handle});
}

void DescriptorState::addSteps(std::vector<ObjectGraph::Step>& steps) const {
    for (const auto& entry : sets_)
        steps.push_back({entry.second.time, [this, &entry](InitialState& out) {
                             writeAllocation(out, entry.first, entry.second);
                         }});
}

void DescriptorState::writeRun(InitialState& out, ObjectId id, Slot first,
                               const std::vector<Descriptor>& run) const {
    if (run.empty()) return;
    std::vector<VkDescriptorImageInfo> images;
    std::vector<VkDescriptorBufferInfo> buffers;
    std::vector<uint64_t> others;
    std::vector<uint32_t> words;
    for (const Descriptor& one : run) {
        images.push_back(one.image);
        buffers.push_back(one.buffer);
        others.push_back(one.other);
        words.push_back(static_cast<uint32_t>(one.other));
    }
    const auto count = static_cast<uint32_t>(run.size());
    VkWriteDescriptorSet write{structureType<VkWriteDescriptorSet>,
                               nullptr,
                               handleFor<VkDescriptorSet>(id),
                               first.first,
                               first.second,
                               count,
                               run[0].type,
                               images.data(),
                               buffers.data(),
                               reinterpret_cast<const VkBufferView*>(others.data())};
    const VkWriteDescriptorSetInlineUniformBlock block{structureType<decltype(block)>, nullptr, 4 * count,
                                                       words.data()};
    const VkWriteDescriptorSetAccelerationStructureKHR structures{
        structureType<decltype(structures)>, nullptr, count,
        reinterpret_cast<const VkAccelerationStructureKHR*>(others.data())};
    if (payloadOf(write.descriptorType) == DescriptorPayload::AccelerationStructure) write.pNext = &structures;
    if (payloadOf(write.descriptorType) == DescriptorPayload::InlineBytes) {
        write.pNext = &block;
        write.descriptorCount = block.dataSize;
    }
    out.unit(id, fb::Part::Contents);
    out.call(args::vkUpdateDescriptorSets{handleFor<VkDevice>(graph_.deviceOf(sets_.at(id).pool)), 1, &write});
}

void DescriptorState::write(InitialState& out) const {
    for (const auto& [id, set] : sets_) {
        std::vector<Descriptor> run;
        Slot first;
        for (const auto& [slot, stored] : set.descriptors) {
            const std::optional<Descriptor> descriptor = usable(set, slot, stored);
            const size_t step = set.layout->at(slot.first).inlined ? sizeof(uint32_t) : 1;
            if (!descriptor) continue;
            if (run.empty() || slot.first != first.first || slot.second != first.second + step * run.size() ||
                descriptor->type != run[0].type)
                writeRun(out, id, std::exchange(first, slot), std::exchange(run, {}));
            run.push_back(*descriptor);
        }
        writeRun(out, id, first, run);
    }
    for (const auto& [bytes, loose] : loose_) {
        out.unit(ObjectId::Null, fb::Part::Addressed);
        out.records(loose.records);
    }
}

}  // namespace bda::snapshot
