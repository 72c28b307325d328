#include "common/snapshot/descriptor_state.hpp"

#include <set>

#include "format/schema/chain.hpp"

namespace bda::snapshot {

void DescriptorState::take(const DecodedCall& call, Bytes records) {
    if (call.command == Command::vkAllocateDescriptorSets) {
        for (VkDescriptorSet set : items(call.as<args::vkAllocateDescriptorSets>().pDescriptorSets))
            allocatedAt_[idIn(set)] = graph_.now();
    }
    if (call.command != Command::vkGetDescriptorEXT) return;
    const std::span bytes = items(static_cast<const char*>(call.as<args::vkGetDescriptorEXT>().pDescriptor));
    Loose& loose = loose_[{bytes.begin(), bytes.end()}] = {{records.begin(), records.end()}};
    for (const HandleSlot& slot : call.handles) loose.objects.push_back(slot.id);
    if (!call.addresses.empty()) loose.address = load<VkDeviceAddress>(call.addresses[0]);
}

void DescriptorState::sweep(const std::function<bool(VkDeviceAddress)>& isLive,
                            const ObjectGraph::Visit& need) {
    std::set<ObjectId> pools;
    for (const auto& [id, set] : sets_.all()) pools.insert(set.pool);
    for (const ObjectId pool : pools) {
        if (!graph_.isAlive(pool)) sets_.emptyPool(pool);
    }
    std::erase_if(loose_, [&](const auto& entry) {
        const Loose& loose = entry.second;
        return (loose.address != 0 && !isLive(loose.address)) ||
               !std::ranges::all_of(loose.objects, [&](ObjectId one) { return graph_.isUsable(one); });
    });
    for (const auto& [id, set] : sets_.all()) need(set.layout->id);
}

std::optional<state::Descriptor> DescriptorState::usable(const Set& set, uint32_t binding,
                                                         state::Descriptor descriptor) const {
    const bool immutable = set.layout->immutableSamplers.contains(binding);
    if (immutable) descriptor.image.sampler = VK_NULL_HANDLE;
    if (immutable && descriptor.type == VK_DESCRIPTOR_TYPE_SAMPLER) return {};
    const std::array named{idIn(descriptor.image.sampler), idIn(descriptor.image.imageView),
                           idIn(descriptor.buffer.buffer), idIn(descriptor.texels), idIn(descriptor.structure)};
    const bool whole =
        std::ranges::all_of(named, [&](ObjectId one) { return one == ObjectId::Null || graph_.isUsable(one); });
    return whole ? std::optional(descriptor) : std::nullopt;
}

void DescriptorState::writeAllocation(InitialState& out, const Set& set) const {
    auto* handle = handleFor<VkDescriptorSet>(set.id);
    auto* layout = handleFor<VkDescriptorSetLayout>(set.layout->id);
    const uint32_t count = set.variableCount.value_or(0);
    const VkDescriptorSetVariableDescriptorCountAllocateInfo variable{structureType<decltype(variable)>,
                                                                      nullptr, 1, &count};
    const VkDescriptorSetAllocateInfo one{structureType<VkDescriptorSetAllocateInfo>,
                                          set.variableCount ? &variable : nullptr,
                                          handleFor<VkDescriptorPool>(set.pool), 1, &layout};
    out.unit(set.id);
    out.call(args::vkAllocateDescriptorSets{handleFor<VkDevice>(graph_.deviceOf(set.pool)), &one, &handle});
}

void DescriptorState::addSteps(std::vector<ObjectGraph::Step>& steps) const {
    for (const auto& entry : sets_.all())
        steps.push_back({allocatedAt_.at(entry.first),
                         [this, &entry](InitialState& out) { writeAllocation(out, entry.second); }});
}

void DescriptorState::update(InitialState& out, const Set& set, state::DescriptorSlot first,
                             VkWriteDescriptorSet write) const {
    write.sType = structureType<VkWriteDescriptorSet>;
    write.dstSet = handleFor<VkDescriptorSet>(set.id);
    write.dstBinding = first.binding;
    write.dstArrayElement = first.element;
    out.unit(set.id, fb::Part::Contents);
    out.call(args::vkUpdateDescriptorSets{handleFor<VkDevice>(graph_.deviceOf(set.pool)), 1, &write});
}

void DescriptorState::writeRun(InitialState& out, const Set& set, state::DescriptorSlot first,
                               const std::vector<state::Descriptor>& run) const {
    if (run.empty()) return;
    std::vector<VkDescriptorImageInfo> images;
    std::vector<VkDescriptorBufferInfo> buffers;
    std::vector<VkBufferView> texels;
    std::vector<VkAccelerationStructureKHR> structures;
    for (const state::Descriptor& one : run) {
        images.push_back(one.image);
        buffers.push_back(one.buffer);
        texels.push_back(one.texels);
        structures.push_back(one.structure);
    }
    const auto count = static_cast<uint32_t>(run.size());
    const VkWriteDescriptorSetAccelerationStructureKHR chained{structureType<decltype(chained)>, nullptr, count,
                                                               structures.data()};
    update(out, set, first,
           {.pNext = payloadOf(run[0].type) == DescriptorPayload::AccelerationStructure ? &chained : nullptr,
            .descriptorCount = count,
            .descriptorType = run[0].type,
            .pImageInfo = images.data(),
            .pBufferInfo = buffers.data(),
            .pTexelBufferView = texels.data()});
}

void DescriptorState::write(InitialState& out) const {
    for (const auto& [id, set] : sets_.all()) {
        for (const auto& [number, binding] : set.bindings) {
            for (const Range& bytes : binding.written) {
                const VkWriteDescriptorSetInlineUniformBlock block{structureType<decltype(block)>, nullptr,
                                                                   static_cast<uint32_t>(bytes.size()),
                                                                   &binding.bytes[bytes.begin]};
                update(out, set, {number, static_cast<uint32_t>(bytes.begin)},
                       {.pNext = &block,
                        .descriptorCount = block.dataSize,
                        .descriptorType = VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK});
            }
            std::vector<state::Descriptor> run;
            uint32_t first = 0;
            for (const auto& [element, stored] : binding.elements) {
                const std::optional<state::Descriptor> descriptor = usable(set, number, stored);
                if (!descriptor) continue;
                if (run.empty() || element != first + run.size() || descriptor->type != run[0].type)
                    writeRun(out, set, {number, std::exchange(first, element)}, std::exchange(run, {}));
                run.push_back(*descriptor);
            }
            writeRun(out, set, {number, first}, run);
        }
    }
    for (const auto& [bytes, loose] : loose_) {
        out.unit(ObjectId::Null, fb::Part::Addressed);
        out.records(loose.records);
    }
}

}  // namespace bda::snapshot
