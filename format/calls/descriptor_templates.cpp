#include "format/calls/descriptor_templates.hpp"

#include "format/schema/chain.hpp"
#include "format/schema/limits.hpp"

namespace bda {
namespace {

template <class T>
const T* gather(const VkDescriptorUpdateTemplateEntry& entry, const void* data, size_t stride, Arena& arena) {
    T* elements = arena.make<T>(entry.descriptorCount);
    for (size_t i = 0; i < entry.descriptorCount; ++i) {
        elements[i] = load<T>(static_cast<const uint8_t*>(data) + entry.offset + i * stride);
    }
    return elements;
}

struct Elements {
    const void* first = nullptr;
    size_t size = 0;
};

Elements elementsOf(const VkWriteDescriptorSet& write, VkDescriptorType type) {
    const auto* bytes = findIn<VkWriteDescriptorSetInlineUniformBlock>(write.pNext);
    const auto* structures = findIn<VkWriteDescriptorSetAccelerationStructureKHR>(write.pNext);
    switch (payloadOf(type)) {
        case DescriptorPayload::Image: return {write.pImageInfo, sizeof(VkDescriptorImageInfo)};
        case DescriptorPayload::Buffer: return {write.pBufferInfo, sizeof(VkDescriptorBufferInfo)};
        case DescriptorPayload::TexelView: return {static_cast<const void*>(write.pTexelBufferView), 8};
        case DescriptorPayload::InlineBytes: return {bytes != nullptr ? bytes->pData : nullptr, 1};
        case DescriptorPayload::AccelerationStructure:
            if (structures == nullptr) return {};
            return {static_cast<const void*>(structures->pAccelerationStructures), 8};
        default: return {};
    }
}

size_t strideOf(const VkDescriptorUpdateTemplateEntry& entry) {
    if (payloadOf(entry.descriptorType) == DescriptorPayload::InlineBytes) return 1;
    return entry.descriptorCount > 1 ? entry.stride : 0;
}

}  // namespace

DescriptorPayload payloadOf(VkDescriptorType type) {
    switch (type) {
        case VK_DESCRIPTOR_TYPE_SAMPLER:
        case VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER:
        case VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE:
        case VK_DESCRIPTOR_TYPE_STORAGE_IMAGE:
        case VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT:
        case VK_DESCRIPTOR_TYPE_SAMPLE_WEIGHT_IMAGE_QCOM:
        case VK_DESCRIPTOR_TYPE_BLOCK_MATCH_IMAGE_QCOM: return DescriptorPayload::Image;
        case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER:
        case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER:
        case VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC:
        case VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC: return DescriptorPayload::Buffer;
        case VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER:
        case VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER: return DescriptorPayload::TexelView;
        case VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK: return DescriptorPayload::InlineBytes;
        case VK_DESCRIPTOR_TYPE_ACCELERATION_STRUCTURE_KHR: return DescriptorPayload::AccelerationStructure;
        default: return DescriptorPayload::None;
    }
}

const VkWriteDescriptorSet* writesFromTemplateData(TemplateEntries entries, const void* data, Arena& arena) {
    auto* writes = arena.make<VkWriteDescriptorSet>(entries.size());
    for (size_t i = 0; i < entries.size(); ++i) {
        const VkDescriptorUpdateTemplateEntry& entry = entries[i];
        const size_t stride = strideOf(entry);
        VkWriteDescriptorSet& write = writes[i] = blank<VkWriteDescriptorSet>();
        write.dstBinding = entry.dstBinding;
        write.dstArrayElement = entry.dstArrayElement;
        write.descriptorCount = entry.descriptorCount;
        write.descriptorType = entry.descriptorType;
        switch (payloadOf(entry.descriptorType)) {
            case DescriptorPayload::Image:
                write.pImageInfo = gather<VkDescriptorImageInfo>(entry, data, stride, arena);
                break;
            case DescriptorPayload::Buffer:
                write.pBufferInfo = gather<VkDescriptorBufferInfo>(entry, data, stride, arena);
                break;
            case DescriptorPayload::TexelView:
                write.pTexelBufferView = gather<VkBufferView>(entry, data, stride, arena);
                break;
            case DescriptorPayload::InlineBytes: {
                auto& block = ensureIn<VkWriteDescriptorSetInlineUniformBlock>(write, arena);
                block.dataSize = entry.descriptorCount;
                block.pData = gather<uint8_t>(entry, data, stride, arena);
                break;
            }
            case DescriptorPayload::AccelerationStructure: {
                auto& list = ensureIn<VkWriteDescriptorSetAccelerationStructureKHR>(write, arena);
                list.accelerationStructureCount = entry.descriptorCount;
                list.pAccelerationStructures = gather<VkAccelerationStructureKHR>(entry, data, stride, arena);
                break;
            }
            case DescriptorPayload::None: break;
        }
    }
    return writes;
}

const void* templateDataFromWrites(TemplateEntries entries, const void* writes, Arena& arena) {
    const std::span decoded = items(static_cast<const VkWriteDescriptorSet*>(writes));
    if (decoded.size() != entries.size()) failDamaged("descriptor data does not fit its template");

    size_t size = 0;
    for (const VkDescriptorUpdateTemplateEntry& entry : entries) {
        if (std::max(entry.offset, strideOf(entry)) > limits::recordBytes)
            failDamaged("a template is too large");
        size = std::max(
            size, entry.offset + entry.descriptorCount * strideOf(entry) + sizeof(VkDescriptorBufferInfo));
    }
    if (size > limits::decodedCallBytes) failDamaged("a template is too large");

    auto* data = arena.make<uint8_t>(size);
    for (size_t i = 0; i < entries.size(); ++i) {
        const VkDescriptorUpdateTemplateEntry& entry = entries[i];
        const Elements elements = elementsOf(decoded[i], entry.descriptorType);
        if (Arena::countOf(elements.first) != entry.descriptorCount)
            failDamaged("a template lacks descriptors");
        for (size_t k = 0; k < entry.descriptorCount; ++k) {
            // Entries may share data, and each kept only the members that its type uses; the rest are 0.
            uint8_t* to = data + entry.offset + k * strideOf(entry);
            const uint8_t* from = static_cast<const uint8_t*>(elements.first) + k * elements.size;
            for (size_t b = 0; b < elements.size; ++b) to[b] |= from[b];
        }
    }
    return data;
}

}  // namespace bda
