// From buffers to the descriptors that a command buffer binds or pushes.
#include "capture-layer/followers/followers.hpp"
#include "capture-layer/process/thread_storage.hpp"
#include "common/state/submissions.hpp"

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
        if (layout && (layout->anyWritable || layout->dynamicCount != 0))
            call.attach<DescriptorSetState>(a.pDescriptorSets[i], std::move(layout));
    }
}

void apply(const Call& call, const VkWriteDescriptorSet& write, DescriptorTargets& set) {
    const SetLayout::Slot first = set.layout().settle({write.dstBinding, write.dstArrayElement});
    if (!set.layout().isWritable(first.binding)) return;
    std::vector<Target> targets(write.descriptorCount);
    for (size_t i = 0; i < targets.size(); ++i) {
        if (write.descriptorType == VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER) {
            if (const Target* view = call.stateOf<BufferViewState>(write.pTexelBufferView[i]))
                targets[i] = *view;
        } else if (write.descriptorType == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER ||
                   write.descriptorType == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC) {
            const VkDescriptorBufferInfo& info = write.pBufferInfo[i];
            targets[i] = targetOf(call, info.buffer).part(info.offset, info.range);
        }
    }
    set.assign(first, targets);
}

void updateSets(Call& call, args::vkUpdateDescriptorSets& a) {
    for (const VkWriteDescriptorSet& write : Writes(a.pDescriptorWrites, a.descriptorWriteCount)) {
        if (auto* set = call.stateOf<DescriptorSetState>(write.dstSet)) apply(call, write, *set);
    }
    for (const VkCopyDescriptorSet& copy : std::span(a.pDescriptorCopies, a.descriptorCopyCount)) {
        auto* to = call.stateOf<DescriptorSetState>(copy.dstSet);
        if (to == nullptr) continue;
        const SetLayout::Slot first = to->layout().settle({copy.dstBinding, copy.dstArrayElement});
        if (!to->layout().isWritable(first.binding)) continue;
        const auto* from = call.stateOf<DescriptorSetState>(copy.srcSet);
        to->assign(first, from != nullptr
                              ? from->read({copy.srcBinding, copy.srcArrayElement}, copy.descriptorCount)
                              : std::vector<Target>(copy.descriptorCount));
    }
}

/// Valid until the thread's next call.
Writes writesOf(Call& call, VkDescriptorUpdateTemplate descriptorTemplate, const void* data) {
    struct Scratch : Arena {};
    Arena& arena = ofThisThread<Scratch>();
    arena.reset();
    return items(writesFromTemplateData(call.templateEntries(descriptorTemplate), data, arena));
}

void updateWithTemplate(Call& call, args::vkUpdateDescriptorSetWithTemplate& a) {
    auto* set = call.stateOf<DescriptorSetState>(a.descriptorSet);
    if (set == nullptr || !set->layout().anyWritable) return;
    for (const VkWriteDescriptorSet& write : writesOf(call, a.descriptorUpdateTemplate, a.pData))
        apply(call, write, *set);
}

template <class Info>
void bindSetsAt(Call& call, VkPipelineBindPoint given, const Info& info) {
    const std::optional<BindPoint> point = bindPointOf(given);
    std::span offsets(info.pDynamicOffsets, info.dynamicOffsetCount);
    for (uint32_t i = 0; point && i < info.descriptorSetCount; ++i) {
        VkDescriptorSet set = info.pDescriptorSets[i];
        const auto* state = offsets.empty() ? nullptr : call.stateOf<DescriptorSetState>(set);
        const size_t count =
            state != nullptr ? std::min<size_t>(state->layout().dynamicCount, offsets.size()) : 0;
        const bool needed = state != nullptr && state->layout().anyWritable;
        call.writes().bindSet(*point, info.firstSet + i, set, offsets.first(needed ? count : 0));
        offsets = offsets.subspan(count);
    }
}

/// Null if there is nothing to follow.
template <class Info>
DescriptorTargets* pushedSet(Call& call, VkPipelineBindPoint given, const Info& info) {
    const std::optional<BindPoint> point = bindPointOf(given);
    const auto* sets = call.stateOf<PipelineLayoutState>(info.layout);
    if (sets == nullptr || info.set >= sets->size() || !(*sets)[info.set]) {
        call.writes().add(ImplicitTarget::Anything, Store::SomeBytes);
        return nullptr;
    }
    const std::shared_ptr<const SetLayout>& layout = (*sets)[info.set];
    return point && layout->anyWritable ? &call.writes().pushed(*point, info.set, layout) : nullptr;
}

template <class Info>
void pushAt(Call& call, VkPipelineBindPoint point, const Info& info) {
    DescriptorTargets* set = pushedSet(call, point, info);
    for (const VkWriteDescriptorSet& write : Writes(info.pDescriptorWrites, info.descriptorWriteCount)) {
        if (set != nullptr) apply(call, write, *set);
    }
}

template <class Info>
void pushTemplate(Call& call, const Info& info) {
    const auto* state = call.stateOf<TemplateState>(info.descriptorUpdateTemplate);
    DescriptorTargets* set = state != nullptr ? pushedSet(call, state->pushPoint, info) : nullptr;
    if (set == nullptr) return;
    for (const VkWriteDescriptorSet& write : writesOf(call, info.descriptorUpdateTemplate, info.pData))
        apply(call, write, *set);
}

template <class Info>
void setOffsetsAt(Call& call, VkPipelineBindPoint given, const Info& info) {
    const std::optional<BindPoint> point = bindPointOf(given);
    for (uint32_t i = 0; point && i < info.setCount; ++i)
        call.writes().bindDescriptorBuffer(*point, info.firstSet + i);
}

void bindSets(Call& call, args::vkCmdBindDescriptorSets& a) {
    bindSetsAt(call, a.pipelineBindPoint, a);
}

void push(Call& call, args::vkCmdPushDescriptorSetKHR& a) {
    pushAt(call, a.pipelineBindPoint, a);
}

void pushWithTemplate(Call& call, args::vkCmdPushDescriptorSetWithTemplateKHR& a) {
    pushTemplate(call, a);
}

void setOffsets(Call& call, args::vkCmdSetDescriptorBufferOffsetsEXT& a) {
    setOffsetsAt(call, a.pipelineBindPoint, a);
}

void bindSets2(Call& call, args::vkCmdBindDescriptorSets2KHR& a) {
    for (const VkPipelineBindPoint point : bindPointsOf(a.pBindDescriptorSetsInfo->stageFlags))
        bindSetsAt(call, point, *a.pBindDescriptorSetsInfo);
}

void push2(Call& call, args::vkCmdPushDescriptorSet2KHR& a) {
    for (const VkPipelineBindPoint point : bindPointsOf(a.pPushDescriptorSetInfo->stageFlags))
        pushAt(call, point, *a.pPushDescriptorSetInfo);
}

void pushWithTemplate2(Call& call, args::vkCmdPushDescriptorSetWithTemplate2KHR& a) {
    pushTemplate(call, *a.pPushDescriptorSetWithTemplateInfo);
}

void setOffsets2(Call& call, args::vkCmdSetDescriptorBufferOffsets2EXT& a) {
    for (const VkPipelineBindPoint point : bindPointsOf(a.pSetDescriptorBufferOffsetsInfo->stageFlags))
        setOffsetsAt(call, point, *a.pSetDescriptorBufferOffsetsInfo);
}

}  // namespace

void addDescriptorFollowers(Followers& followers) {
    followers.add<createView, createSetLayout, createPipelineLayout, allocateSets, updateSets,
                  updateWithTemplate, bindSets, push, pushWithTemplate, setOffsets>();
    followers.add<bindSets2, push2, pushWithTemplate2, setOffsets2>();
}

}  // namespace bda::capture
