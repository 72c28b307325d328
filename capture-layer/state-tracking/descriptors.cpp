// Tracks which buffer ranges a shader can write through each descriptor set.
#include "capture-layer/process/thread_storage.hpp"
#include "capture-layer/state-tracking/state_trackers.hpp"

namespace bda::capture {
namespace {

using Writes = std::span<const VkWriteDescriptorSet>;

void createView(Call& call, args::vkCreateBufferView& a) {
    const VkBufferViewCreateInfo& info = *a.pCreateInfo;
    if (a.result == VK_SUCCESS)
        call.attach<BufferViewState>(*a.pView, targetOf(call, info.buffer).part(info.offset, info.range));
}

void createSetLayout(Call& call, args::vkCreateDescriptorSetLayout& a) {
    if (a.result == VK_SUCCESS)
        call.attach<SetLayoutState>(*a.pSetLayout, std::make_shared<const SetLayout>(*a.pCreateInfo));
}

std::shared_ptr<const SetLayout> layoutOf(const Call& call, VkDescriptorSetLayout handle) {
    const auto* state = call.stateOf<SetLayoutState>(handle);
    if (state == nullptr) return {};
    return *state;
}

void createPipelineLayout(Call& call, args::vkCreatePipelineLayout& a) {
    if (a.result != VK_SUCCESS) return;
    std::vector<std::shared_ptr<const SetLayout>> sets;
    for (VkDescriptorSetLayout set : std::span(a.pCreateInfo->pSetLayouts, a.pCreateInfo->setLayoutCount))
        sets.push_back(layoutOf(call, set));
    call.attach<PipelineLayoutState>(*a.pPipelineLayout, std::move(sets));
}

void allocateSets(Call& call, args::vkAllocateDescriptorSets& a) {
    for (uint32_t i = 0; a.result == VK_SUCCESS && i < a.pAllocateInfo->descriptorSetCount; ++i) {
        std::shared_ptr<const SetLayout> layout = layoutOf(call, a.pAllocateInfo->pSetLayouts[i]);
        if (layout && (layout->writesBuffers || layout->dynamicCount != 0))
            call.attach<DescriptorSetState>(a.pDescriptorSets[i], std::move(layout));
    }
}

void updateSets(Call& call, args::vkUpdateDescriptorSets& a) {
    for (const VkWriteDescriptorSet& write : Writes(a.pDescriptorWrites, a.descriptorWriteCount)) {
        if (auto* set = call.stateOf<DescriptorSetState>(write.dstSet)) writeDescriptors(call, write, *set);
    }
    for (const VkCopyDescriptorSet& copy : std::span(a.pDescriptorCopies, a.descriptorCopyCount)) {
        auto* to = call.stateOf<DescriptorSetState>(copy.dstSet);
        if (to == nullptr) continue;
        const auto* from = call.stateOf<DescriptorSetState>(copy.srcSet);
        to->assign({copy.dstBinding, copy.dstArrayElement}, copy.descriptorCount, [&](uint32_t i) {
            return from != nullptr ? from->at({copy.srcBinding, copy.srcArrayElement + i}) : Target();
        });
    }
}

void updateWithTemplate(Call& call, args::vkUpdateDescriptorSetWithTemplate& a) {
    auto* set = call.stateOf<DescriptorSetState>(a.descriptorSet);
    if (set == nullptr || !set->layout().writesBuffers) return;
    for (const VkWriteDescriptorSet& write : writesOf(call, a.descriptorUpdateTemplate, a.pData))
        writeDescriptors(call, write, *set);
}

/// The layer cannot read a descriptor buffer. So what any such descriptor leads to counts for each shader that
/// stores through one.
void noteDescriptor(Call& call, args::vkGetDescriptorEXT& a) {
    const VkDescriptorGetInfoEXT& info = *a.pDescriptorInfo;
    const VkDescriptorAddressInfoEXT* bytes = nullptr;
    if (info.type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER) bytes = info.data.pStorageBuffer;
    if (info.type == VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER) bytes = info.data.pStorageTexelBuffer;
    if (bytes == nullptr || bytes->address == 0) return;
    // VK_WHOLE_SIZE is not allowed here, but drivers take it.
    call.device().tracker->noteStorageDescriptor(
        Range{0, std::min<uint64_t>(bytes->range, UINT32_MAX)}.shifted(bytes->address));
}

}  // namespace

void writeDescriptors(const Call& call, const VkWriteDescriptorSet& write, DescriptorTargets& set) {
    set.assign({write.dstBinding, write.dstArrayElement}, write.descriptorCount, [&](uint32_t i) {
        const state::Descriptor one = state::descriptorIn(write, i);
        if (one.type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER ||
            one.type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC)
            return targetOf(call, one.buffer.buffer).part(one.buffer.offset, one.buffer.range);
        const Target* view = one.type == VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER
                                 ? call.stateOf<BufferViewState>(one.texels)
                                 : nullptr;
        return view != nullptr ? *view : Target();
    });
}

Writes writesOf(Call& call, VkDescriptorUpdateTemplate descriptorTemplate, const void* data) {
    struct Scratch : Arena {};
    Arena& arena = ofThisThread<Scratch>();
    arena.reset();
    return items(writesFromTemplateData(call.templateEntries(descriptorTemplate), data, arena));
}

void addDescriptorTrackers(StateTrackers& trackers) {
    trackers.add<createView, createSetLayout, createPipelineLayout, allocateSets, updateSets,
                 updateWithTemplate, noteDescriptor>();
}

}  // namespace bda::capture
