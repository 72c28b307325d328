#include "replayer/debugging/reducing/needed_objects.hpp"

#include "common/snapshot/state_tracker.hpp"
#include "replayer/analysis/rewriter/trace_edit.hpp"

namespace bda::debug {

void NeededObjects::addNamedBy(const DecodedCall& call) {
    struct Collector : snapshot::DecodedProgram {
        explicit Collector(std::unordered_set<ObjectId>& ids) : named(ids) {}
        ObjectId identify(VkObjectType, uint64_t handle, HandleUse) override {
            return *named.emplace(ObjectId{handle}).first;
        }
        std::unordered_set<ObjectId>& named;
    } collector(all_);
    CallEncoder(CallEncoder::Arguments::Decoded).encode(call.command, call.arguments, call.moment, collector);
}

bool NeededObjects::keepsSparseBinds(VkBindSparseInfo& info) const {
    const auto ofImage = [&](const auto& one) { return this->has(one.image); };
    keepIf(info.bufferBindCount, info.pBufferBinds, [&](const auto& one) { return has(one.buffer); });
    keepIf(info.imageOpaqueBindCount, info.pImageOpaqueBinds, ofImage);
    keepIf(info.imageBindCount, info.pImageBinds, ofImage);
    return info.bufferBindCount + info.imageOpaqueBindCount + info.imageBindCount != 0;
}

bool NeededObjects::isWritten(uint64_t number, VkDescriptorSet set, Range bindings) const {
    const auto found =
        work_.descriptorWrites.lower_bound({number, idIn(set), static_cast<uint32_t>(bindings.begin)});
    return wholeSets_.contains(idIn(set)) ||
           (found != work_.descriptorWrites.end() && std::get<0>(*found) == number &&
            std::get<1>(*found) == idIn(set) && std::get<2>(*found) < bindings.end);
}

bool NeededObjects::keepsUpdates(args::vkUpdateDescriptorSets& a, uint64_t number) {
    // An update runs on into the next binding once its own is full, unless another of the call begins there.
    std::set<std::pair<VkDescriptorSet, uint64_t>> starts;
    for (const VkWriteDescriptorSet& write : items(a.pDescriptorWrites))
        starts.emplace(write.dstSet, write.dstBinding);
    const auto isNeeded = [&](const auto& update) {
        const uint64_t next = uint64_t{update.dstBinding} + 1;
        const bool mayRunOn = update.descriptorCount > 1 && !starts.contains({update.dstSet, next});
        return isWritten(number, update.dstSet, {update.dstBinding, mayRunOn ? UINT64_MAX : next});
    };
    keepIf(a.descriptorWriteCount, a.pDescriptorWrites, isNeeded);
    keepIf(a.descriptorCopyCount, a.pDescriptorCopies, isNeeded);
    for (const VkCopyDescriptorSet& copy : std::span(a.pDescriptorCopies, a.descriptorCopyCount))
        wholeSets_.insert(idIn(copy.srcSet));
    return a.descriptorWriteCount + a.descriptorCopyCount != 0;
}

std::optional<bool> NeededObjects::keepsOfBatch(DecodedCall& call) const {
    const auto isNeeded = [&](auto handle) { return this->has(handle); };
    const auto pipelines = [&](auto& a) -> std::optional<bool> {
        a.pipelineCache = VK_NULL_HANDLE;
        const auto derivesByIndex = [](const auto& info) {
            return (pipelineFlags(info.pNext, info.flags) & VK_PIPELINE_CREATE_DERIVATIVE_BIT) != 0;
        };
        if (std::ranges::any_of(items(a.pCreateInfos), derivesByIndex)) return {};
        return keepIf(a.createInfoCount, a.pPipelines, isNeeded, a.pCreateInfos);
    };
    switch (call.command) {
        case Command::vkCreateGraphicsPipelines: return pipelines(call.as<args::vkCreateGraphicsPipelines>());
        case Command::vkCreateComputePipelines: return pipelines(call.as<args::vkCreateComputePipelines>());
        case Command::vkAllocateCommandBuffers: {
            auto& a = call.as<args::vkAllocateCommandBuffers>();
            return keepIf(items(a.pAllocateInfo)[0].commandBufferCount, a.pCommandBuffers, isNeeded);
        }
        case Command::vkAllocateDescriptorSets: {
            auto& a = call.as<args::vkAllocateDescriptorSets>();
            VkDescriptorSetAllocateInfo& info = items(a.pAllocateInfo)[0];
            auto* counts = editIn<VkDescriptorSetVariableDescriptorCountAllocateInfo>(info.pNext);
            keepIf(info.descriptorSetCount, a.pDescriptorSets, isNeeded, info.pSetLayouts,
                   counts != nullptr ? counts->pDescriptorCounts : nullptr);
            if (counts != nullptr && counts->descriptorSetCount != 0)
                counts->descriptorSetCount = info.descriptorSetCount;
            return info.descriptorSetCount != 0;
        }
        case Command::vkFreeCommandBuffers: {
            auto& a = call.as<args::vkFreeCommandBuffers>();
            return keepIf(a.commandBufferCount, a.pCommandBuffers, isNeeded);
        }
        case Command::vkFreeDescriptorSets: {
            auto& a = call.as<args::vkFreeDescriptorSets>();
            return keepIf(a.descriptorSetCount, a.pDescriptorSets, isNeeded);
        }
        case Command::vkBindBufferMemory2: {
            auto& a = call.as<args::vkBindBufferMemory2>();
            return keepIf(a.bindInfoCount, a.pBindInfos, [&](const auto& info) { return has(info.buffer); });
        }
        case Command::vkBindImageMemory2: {
            auto& a = call.as<args::vkBindImageMemory2>();
            return keepIf(a.bindInfoCount, a.pBindInfos, [&](const auto& info) { return has(info.image); });
        }
        case Command::vkTransitionImageLayoutEXT: {
            auto& a = call.as<args::vkTransitionImageLayoutEXT>();
            return keepIf(a.transitionCount, a.pTransitions, [&](const auto& info) { return has(info.image); });
        }
        default: return {};
    }
}

bool NeededObjects::keepsEnd(const DecodedCall& call) const {
    constexpr std::array holdMemory{VK_OBJECT_TYPE_DEVICE_MEMORY, VK_OBJECT_TYPE_BUFFER, VK_OBJECT_TYPE_IMAGE,
                                    VK_OBJECT_TYPE_ACCELERATION_STRUCTURE_KHR};
    return std::ranges::any_of(call.handles, [&](const HandleSlot& slot) {
        return slot.use == HandleUse::Destroyed && has(slot.id) &&
               (destroysAll || std::ranges::count(holdMemory, slot.type) != 0);
    });
}

bool NeededObjects::keeps(DecodedCall& call, uint64_t number) {
    if (!hasEffect(call)) return false;
    if (const std::optional<bool> kept = keepsOfBatch(call)) return *kept;
    switch (call.command) {
        case Command::vkUpdateDescriptorSets:
            return keepsUpdates(call.as<args::vkUpdateDescriptorSets>(), number);
        case Command::vkUpdateDescriptorSetWithTemplate:
            return isWritten(number, call.as<args::vkUpdateDescriptorSetWithTemplate>().descriptorSet,
                             {0, UINT64_MAX});
        case Command::vkGetDescriptorEXT: return work_.usesAnything;
        case Command::vkCreateAccelerationStructureKHR:
            if (work_.usesStructures) return true;
            break;
        case Command::vkCreateSwapchainKHR:
            items(call.as<args::vkCreateSwapchainKHR>().pCreateInfo)[0].oldSwapchain = VK_NULL_HANDLE;
            break;
        case Command::vkGetSwapchainImagesKHR:
            if (call.handles.size() > 2 && has(call.handles[1].id)) return true;
            break;
        default: break;
    }
    if (call.info().role == Role::Destroy) return keepsEnd(call);
    const auto isOutput = [](const HandleSlot& slot) { return slot.use == HandleUse::Output; };
    if (std::ranges::any_of(call.handles, isOutput))
        return std::ranges::any_of(call.handles,
                                   [&](const HandleSlot& slot) { return isOutput(slot) && has(slot.id); });
    const bool isIdle =
        call.info().role == Role::Query
            ? !snapshot::answersForReplay(call.name)
            : snapshot::startsWithAny(call.name, {"vkMap", "vkUnmap", "vkFlush", "vkInvalidate", "vkQueue"});
    if (isIdle || !call.info().deviceLevel) return false;
    const size_t subject = call.handles.empty() || call.handles[0].type == VK_OBJECT_TYPE_DEVICE ? 1 : 0;
    return subject < call.handles.size() && has(call.handles[subject].id);
}

}  // namespace bda::debug
