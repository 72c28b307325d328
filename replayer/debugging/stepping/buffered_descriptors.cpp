#include "replayer/debugging/stepping/buffered_descriptors.hpp"

namespace bda::debug {

void BufferedDescriptors::take(const DecodedCall& call, const state::DeviceState& model) {
    if (call.command == Command::vkGetDescriptorSetLayoutBindingOffsetEXT) {
        const auto& a = call.as<args::vkGetDescriptorSetLayoutBindingOffsetEXT>();
        if (a.pOffset != nullptr) offsets_[{idIn(a.layout), a.binding}] = *a.pOffset;
    } else if (call.command == Command::vkCreateBufferView) {
        const VkBufferViewCreateInfo& view = *call.as<args::vkCreateBufferView>().pCreateInfo;
        texelFormats[{idIn(view.buffer), view.offset}] = view.format;
    }
    if (call.command != Command::vkGetDescriptorEXT) return;
    const auto& a = call.as<args::vkGetDescriptorEXT>();
    const VkDescriptorDataEXT& data = a.pDescriptorInfo->data;
    state::Descriptor one{a.pDescriptorInfo->type};
    if (one.type == VK_DESCRIPTOR_TYPE_SAMPLER) {
        if (data.pSampler != nullptr) one.image.sampler = *data.pSampler;
    } else if (one.type <= VK_DESCRIPTOR_TYPE_STORAGE_IMAGE ||
               one.type == VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT) {
        if (data.pSampledImage != nullptr) one.image = *data.pSampledImage;
    } else if (one.type <= VK_DESCRIPTOR_TYPE_STORAGE_BUFFER && data.pStorageBuffer != nullptr) {
        const auto [buffer, bytes] =
            model.locate({VK_NULL_HANDLE, data.pStorageBuffer->address, data.pStorageBuffer->range});
        one.buffer = {state::handleFor<VkBuffer>(buffer), bytes.begin, bytes.size()};
        if (one.type <= VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER)
            texelFormats[{buffer, bytes.begin}] = data.pStorageBuffer->format;
    }
    const std::span bytes = items(static_cast<const char*>(a.pDescriptor));
    if (!bytes.empty()) byBytes_[one.type][{bytes.begin(), bytes.end()}] = one;
}

std::optional<std::vector<UsedDescriptor>> BufferedDescriptors::find(const state::BufferRange& set,
                                                                     const state::DescriptorSet::Layout& layout,
                                                                     Binding binding,
                                                                     const state::DeviceState& model,
                                                                     PartAccess& access) const {
    std::vector<UsedDescriptor> found;
    const state::SetLayout::Binding* declared = layout.find(binding.number);
    if (declared == nullptr || declared->type == VK_DESCRIPTOR_TYPE_SAMPLER) return found;
    const uint64_t* offset = state::lookUp(offsets_, {layout.id, binding.number});
    const auto* known = state::lookUp(byBytes_, declared->type);
    const bool isInline = declared->type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK;
    if (offset == nullptr || (known == nullptr && !isInline)) return {};
    const size_t size = isInline ? 1 : known->begin()->first.size();
    const auto [buffer, range] = model.locate(set.part(*offset, declared->count * size));
    if (!access.isPlaced(buffer)) return {};
    const std::vector<uint8_t> bytes = access.read({.object = buffer, .bytes = range});
    if (isInline) return {{{binding, 0, {declared->type}, false, bytes}}};
    std::string key;
    for (uint32_t element = 0; (element + 1) * size <= bytes.size(); ++element) {
        key.assign(&bytes[element * size], &bytes[element * size] + size);
        if (const state::Descriptor* one = state::lookUp(*known, key))
            found.push_back({binding, element, *one});
    }
    // An array need not be filled.
    return !found.empty() || declared->count > 1 ? std::optional(found) : std::nullopt;
}

}  // namespace bda::debug
