#include "common/state/descriptors.hpp"

#include "common/state/describe.hpp"
#include "format/calls/descriptor_templates.hpp"
#include "format/schema/chain.hpp"

namespace bda::state {

SetLayout::SetLayout(const VkDescriptorSetLayoutCreateInfo& info) {
    for (const VkDescriptorSetLayoutBinding& given : listOf(info.pBindings, info.bindingCount)) {
        const VkDescriptorType type = given.descriptorType;
        const bool stores =
            type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER || type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC ||
            type == VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER || type == VK_DESCRIPTOR_TYPE_MUTABLE_EXT;
        if (given.descriptorCount != 0) bindings[given.binding] = {type, given.descriptorCount, {}, stores};
    }
    for (auto& [number, binding] : bindings) {
        writesBuffers |= binding.writesBuffers;
        if (binding.writesBuffers)
            binding.firstWriting = std::exchange(writingCount, writingCount + binding.count);
        if (binding.type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC ||
            binding.type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC)
            binding.firstDynamic = std::exchange(dynamicCount, dynamicCount + binding.count);
    }
}

const SetLayout::Binding* SetLayout::find(uint32_t binding) const {
    const auto found = bindings.find(binding);
    return found != bindings.end() ? &found->second : nullptr;
}

SetLayout::Run SetLayout::runAt(DescriptorSlot first, uint32_t most) const {
    auto binding = bindings.lower_bound(first.binding);
    for (; binding != bindings.end() && first.element >= binding->second.count; ++binding)
        first.element -= binding->second.count;
    if (binding == bindings.end()) return {{UINT32_MAX, 0}, 0};
    return {{binding->first, first.element}, std::min(most, binding->second.count - first.element)};
}

uint32_t SetLayout::dynamicOffsetOf(DescriptorSlot slot, std::span<const uint32_t> offsets) const {
    const Binding* binding = offsets.empty() ? nullptr : find(slot.binding);
    if (binding == nullptr || !binding->firstDynamic) return 0;
    const size_t index = size_t{*binding->firstDynamic} + slot.element;
    return index < offsets.size() ? offsets[index] : 0;
}

Descriptor descriptorIn(const VkWriteDescriptorSet& write, uint32_t index) {
    Descriptor found{write.descriptorType};
    // The arrays that its type does not use may hold anything.
    const DescriptorPayload payload = payloadOf(write.descriptorType);
    if (payload == DescriptorPayload::Image && write.pImageInfo != nullptr)
        found.image = write.pImageInfo[index];
    if (payload == DescriptorPayload::Buffer && write.pBufferInfo != nullptr)
        found.buffer = write.pBufferInfo[index];
    if (payload == DescriptorPayload::TexelView && write.pTexelBufferView != nullptr)
        found.texels = write.pTexelBufferView[index];
    if (payload != DescriptorPayload::AccelerationStructure) return found;
    const auto* chained = findIn<VkWriteDescriptorSetAccelerationStructureKHR>(write.pNext);
    if (chained != nullptr &&
        index < listOf(chained->pAccelerationStructures, chained->accelerationStructureCount).size())
        found.structure = chained->pAccelerationStructures[index];
    return found;
}

}  // namespace bda::state
