// Descriptor sets in the pointer analysis. Only buffers and inline uniform blocks matter here.
#include "common/state/submissions.hpp"
#include "format/calls/descriptor_templates.hpp"
#include "replayer/analysis/pointers/follower.hpp"
#include "replayer/analysis/pointers/payloads.hpp"

namespace bda::replay {
namespace {

using Writes = std::span<const VkWriteDescriptorSet>;

Writes writesIn(const void* templateData) {
    return items(static_cast<const VkWriteDescriptorSet*>(templateData));
}

void createLayout(Follower& follower, args::vkCreateDescriptorSetLayout& a) {
    auto layout = std::make_shared<SetLayout>();
    for (const auto& binding : items(a.pCreateInfo->pBindings)) {
        if (binding.descriptorCount != 0)
            layout->bindings[binding.binding] = {binding.descriptorType, binding.descriptorCount};
    }
    follower.setLayouts[idIn(*a.pSetLayout)] = std::move(layout);
}

void createPipelineLayout(Follower& follower, args::vkCreatePipelineLayout& a) {
    auto& layouts = follower.pipelineLayouts[idIn(*a.pPipelineLayout)];
    for (VkDescriptorSetLayout set : items(a.pCreateInfo->pSetLayouts))
        layouts.push_back(follower.setLayouts[idIn(set)]);
}

void allocateSets(Follower& follower, args::vkAllocateDescriptorSets& a) {
    for (size_t i = 0; i < items(a.pDescriptorSets).size(); ++i) {
        auto set = std::make_shared<DescriptorSet>();
        set->layout = follower.setLayouts[idIn(a.pAllocateInfo->pSetLayouts[i])];
        follower.sets[idIn(a.pDescriptorSets[i])] = std::move(set);
        follower.poolSets[idIn(a.pAllocateInfo->descriptorPool)].push_back(idIn(a.pDescriptorSets[i]));
    }
}

void freeSets(Follower& follower, args::vkFreeDescriptorSets& a) {
    for (VkDescriptorSet set : items(a.pDescriptorSets)) follower.sets.erase(idIn(set));
}

template <class Args>
void emptyPool(Follower& follower, Args& a) {
    for (const ObjectId set : follower.poolSets[idIn(a.descriptorPool)]) follower.sets.erase(set);
    follower.poolSets.erase(idIn(a.descriptorPool));
}

DescriptorSet& setOf(Follower& follower, VkDescriptorSet handle) {
    std::shared_ptr<DescriptorSet>& set = follower.sets[idIn(handle)];
    if (!set) set = std::make_shared<DescriptorSet>();
    return *set;
}

/// An update that runs past the end of a binding goes on in the next.
struct Cursor {
    const SetLayout* layout;
    uint32_t binding;
    uint32_t element;

    std::pair<uint32_t, uint32_t> next() {
        for (auto at = layout != nullptr ? layout->bindings.lower_bound(binding)
                                         : decltype(layout->bindings)::const_iterator();
             layout != nullptr && at != layout->bindings.end(); ++at) {
            binding = at->first;
            if (element < at->second.count) break;
            element -= at->second.count;
        }
        return {binding, element++};
    }

    struct Run {
        uint32_t binding;
        Range elements;
    };

    /// As many of `most` as lie in one binding.
    Run nextRun(uint64_t most) {
        const uint32_t first = next().second;
        const bool inside = layout != nullptr && layout->bindings.contains(binding) &&
                            first < layout->bindings.at(binding).count;
        const uint64_t count =
            inside ? std::min<uint64_t>(most, layout->bindings.at(binding).count - first) : most;
        element = static_cast<uint32_t>(first + count);
        return {binding, {first, first + count}};
    }
};

/// The element now holds a null descriptor, or in a mutable binding one of another type.
void dropBuffer(DescriptorSet& set, std::pair<uint32_t, uint32_t> place) {
    const auto binding = set.bindings.find(place.first);
    if (binding != set.bindings.end() && binding->second.buffers.contains(place.second))
        binding->second.set(place.second, {});
}

void write(Follower& follower, DescriptorSet& set, const VkWriteDescriptorSet& write) {
    ++follower.model.version;
    Cursor cursor{set.layout.get(), write.dstBinding, write.dstArrayElement};
    if (const auto* block = findIn<VkWriteDescriptorSetInlineUniformBlock>(write.pNext)) {
        const Bytes bytes = items(static_cast<const uint8_t*>(block->pData));
        for (uint64_t done = 0; done < bytes.size();) {
            const auto [binding, part] = cursor.nextRun(bytes.size() - done);
            follower.model.write(
                set.bindings[binding].inlineBytes, part.begin, bytes.subspan(done, part.size()),
                follower.here(), [&] { return indexOfPayload(follower.call, block->pData); }, done);
            done += part.size();
        }
    }
    for (const VkDescriptorBufferInfo& info : items(write.pBufferInfo)) {
        const auto [binding, element] = cursor.next();
        const ResourceFacts* buffer = follower.buffer(info.buffer);
        set.bindings[binding].set(element, buffer != nullptr
                                               ? BufferView{buffer, buffer->part(info.offset, info.range)}
                                               : BufferView());
    }
    size_t others = items(write.pImageInfo).size() + items(write.pTexelBufferView).size();
    if (const auto* structures = findIn<VkWriteDescriptorSetAccelerationStructureKHR>(write.pNext))
        others += items(structures->pAccelerationStructures).size();
    for (; others != 0; --others) dropBuffer(set, cursor.next());
}

void copyInline(Follower& follower, const SmallBlock& source, Range from, SmallBlock& target, uint64_t to) {
    const uint64_t end = to + from.size();
    const MutableBytes copy = target.replace({to, end}, follower.here());
    for (uint64_t i = 0; i < from.size(); ++i)
        copy[i] = from.begin + i < source.bytes.size() ? source.bytes[from.begin + i] : uint8_t{0};

    const auto valueAt = [&](uint64_t offset) {
        const bool inside = offset < target.bytes.size() && offset + 8 <= target.bytes.size();
        return inside ? load<uint64_t>(&target.bytes[offset]) : 0;
    };
    // A copy has no bytes of its own in which a half could be put right.
    bool halves = follower.model.isAddress(valueAt(to - 4)) || follower.model.isAddress(valueAt(end - 4));
    for (Location location : source.locations) {
        if (location.offset + 8 <= from.begin || location.offset >= from.end) continue;
        halves |= location.offset < from.begin || location.offset + 8 > from.end;
        location.offset += to - from.begin;
        if (valueAt(location.offset) == location.value) target.locations.push_back(location);
    }
    if (halves)
        follower.model.candidates.unsupportedPattern(fmt::format(
            "call {} copies a half of a pointer between inline uniform blocks", follower.callNumber));
}

void copy(Follower& follower, const VkCopyDescriptorSet& copy) {
    ++follower.model.version;
    DescriptorSet& source = setOf(follower, copy.srcSet);
    DescriptorSet& target = setOf(follower, copy.dstSet);
    constexpr uint32_t mostDescriptors = 1 << 24;
    if (copy.descriptorCount > mostDescriptors) failDamaged("it copies too many descriptors");
    Cursor from{source.layout.get(), copy.srcBinding, copy.srcArrayElement};
    Cursor to{target.layout.get(), copy.dstBinding, copy.dstArrayElement};
    const bool isInline =
        source.layout && source.layout->bindings.contains(copy.srcBinding) &&
        source.layout->bindings.at(copy.srcBinding).type == VK_DESCRIPTOR_TYPE_INLINE_UNIFORM_BLOCK;
    for (uint64_t left = copy.descriptorCount; isInline && left != 0;) {
        const Cursor::Run written = to.nextRun(Cursor(from).nextRun(left).elements.size());
        const Cursor::Run read = from.nextRun(written.elements.size());
        copyInline(follower, SmallBlock(source.bindings[read.binding].inlineBytes), read.elements,
                   target.bindings[written.binding].inlineBytes, written.elements.begin);
        left -= written.elements.size();
    }
    if (isInline) return;
    for (uint32_t i = 0; i < copy.descriptorCount; ++i) {
        const auto [sourceBinding, sourceElement] = from.next();
        const auto [targetBinding, targetElement] = to.next();
        const auto& buffers = source.bindings[sourceBinding].buffers;
        if (const auto found = buffers.find(sourceElement); found != buffers.end()) {
            target.bindings[targetBinding].set(targetElement, BufferView(found->second));
        } else {
            dropBuffer(target, {targetBinding, targetElement});
        }
    }
}

void updateSets(Follower& follower, args::vkUpdateDescriptorSets& a) {
    for (const auto& one : items(a.pDescriptorWrites)) write(follower, setOf(follower, one.dstSet), one);
    for (const auto& one : items(a.pDescriptorCopies)) copy(follower, one);
}

void updateWithTemplate(Follower& follower, args::vkUpdateDescriptorSetWithTemplate& a) {
    for (const auto& one : writesIn(a.pData)) write(follower, setOf(follower, a.descriptorSet), one);
}

void createTemplate(Follower& follower, args::vkCreateDescriptorUpdateTemplate& a) {
    follower.templateBindPoints[idIn(*a.pDescriptorUpdateTemplate)] = a.pCreateInfo->pipelineBindPoint;
}

template <class Info>
void bindAt(Follower& follower, VkCommandBuffer commands, VkPipelineBindPoint point, const Info& info) {
    Bindings& bindings = follower.commands(commands).change(point);
    std::span<const uint32_t> offsets = items(info.pDynamicOffsets);
    uint32_t index = info.firstSet;
    for (VkDescriptorSet handle : items(info.pDescriptorSets)) {
        const DescriptorSet& set = setOf(follower, handle);
        BoundSet& bound = bindings.sets[index++] = {follower.sets[idIn(handle)]};
        if (!set.layout || offsets.empty()) continue;
        for (const auto& [number, binding] : set.layout->bindings) {
            const bool dynamic = binding.type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC ||
                                 binding.type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;
            for (uint32_t element = 0; dynamic && element < binding.count && !offsets.empty(); ++element) {
                bound.dynamicOffsets[{number, element}] = offsets[0];
                offsets = offsets.subspan(1);
            }
        }
    }
}

template <class Info>
void pushAt(Follower& follower, VkCommandBuffer commands, VkPipelineBindPoint point, const Info& info,
            Writes writes) {
    BoundSet& bound = follower.commands(commands).change(point).sets[info.set];
    auto set = bound.set && bound.set->pushed ? std::make_shared<DescriptorSet>(*bound.set)
                                              : std::make_shared<DescriptorSet>();
    const auto& layouts = follower.pipelineLayouts[idIn(info.layout)];
    set->layout = info.set < layouts.size() ? layouts[info.set] : nullptr;
    set->pushed = true;
    for (const auto& one : writes) write(follower, *set, one);
    bound = {std::move(set)};
}

void bindSets(Follower& follower, args::vkCmdBindDescriptorSets& a) {
    bindAt(follower, a.commandBuffer, a.pipelineBindPoint, a);
}

void pushSet(Follower& follower, args::vkCmdPushDescriptorSetKHR& a) {
    pushAt(follower, a.commandBuffer, a.pipelineBindPoint, a, items(a.pDescriptorWrites));
}

void pushWithTemplate(Follower& follower, args::vkCmdPushDescriptorSetWithTemplateKHR& a) {
    pushAt(follower, a.commandBuffer, follower.templateBindPoints[idIn(a.descriptorUpdateTemplate)], a,
           writesIn(a.pData));
}

/// Which buffers the sets in a descriptor buffer name is not followed.
template <class Info>
void setBufferOffsetsAt(Follower& follower, VkCommandBuffer commands, VkPipelineBindPoint point,
                        const Info& info) {
    for (uint32_t i = 0; i < info.setCount; ++i)
        follower.commands(commands).change(point).sets.erase(info.firstSet + i);
}

void setBufferOffsets(Follower& follower, args::vkCmdSetDescriptorBufferOffsetsEXT& a) {
    setBufferOffsetsAt(follower, a.commandBuffer, a.pipelineBindPoint, a);
}

void bindSets2(Follower& follower, args::vkCmdBindDescriptorSets2KHR& a) {
    for (const auto point : bindPointsOf(a.pBindDescriptorSetsInfo->stageFlags))
        bindAt(follower, a.commandBuffer, point, *a.pBindDescriptorSetsInfo);
}

void pushSet2(Follower& follower, args::vkCmdPushDescriptorSet2KHR& a) {
    const auto& info = *a.pPushDescriptorSetInfo;
    for (const auto point : bindPointsOf(info.stageFlags))
        pushAt(follower, a.commandBuffer, point, info, items(info.pDescriptorWrites));
}

void pushWithTemplate2(Follower& follower, args::vkCmdPushDescriptorSetWithTemplate2KHR& a) {
    const auto& info = *a.pPushDescriptorSetWithTemplateInfo;
    pushAt(follower, a.commandBuffer, follower.templateBindPoints[idIn(info.descriptorUpdateTemplate)], info,
           writesIn(info.pData));
}

void setBufferOffsets2(Follower& follower, args::vkCmdSetDescriptorBufferOffsets2EXT& a) {
    for (const auto point : bindPointsOf(a.pSetDescriptorBufferOffsetsInfo->stageFlags))
        setBufferOffsetsAt(follower, a.commandBuffer, point, *a.pSetDescriptorBufferOffsetsInfo);
}

}  // namespace

void followDescriptors(FollowerTable& table) {
    table.add<createLayout, createPipelineLayout, allocateSets, freeSets,
              emptyPool<args::vkResetDescriptorPool>, emptyPool<args::vkDestroyDescriptorPool>, updateSets,
              updateWithTemplate, createTemplate, bindSets, pushSet, pushWithTemplate, setBufferOffsets>();
    table.add<bindSets2, pushSet2, pushWithTemplate2, setBufferOffsets2>();
}

}  // namespace bda::replay
