#include "replayer/debugging/reducing/plain_waits.hpp"

#include "common/snapshot/initial_state.hpp"
#include "format/schema/per_command.hpp"

namespace bda::debug {
namespace {

/// Leaves the call with that one batch, and without semaphores or a fence. Returns whether that has work.
bool keepBatch(DecodedCall& call, const void* all, size_t index, const PlainWaits::KeepsBinds& keepsBinds) {
    const auto pick = [&]<class Info>(uint32_t& count, const Info*& infos, VkFence& fence) -> Info& {
        count = 1;
        fence = VK_NULL_HANDLE;
        return items(infos = call.arena.copy(static_cast<const Info*>(all) + index))[0];
    };
    if (call.command == Command::vkQueueSubmit2) {
        auto& a = call.as<args::vkQueueSubmit2>();
        VkSubmitInfo2& info = pick(a.submitCount, a.pSubmits, a.fence);
        info.waitSemaphoreInfoCount = info.signalSemaphoreInfoCount = 0;
        return info.commandBufferInfoCount != 0;
    }
    const auto strip = [](auto& info) -> auto& {
        info.waitSemaphoreCount = info.signalSemaphoreCount = 0;
        removeFrom<VkTimelineSemaphoreSubmitInfo, VkDeviceGroupSubmitInfo>(info);
        return info;
    };
    if (call.command == Command::vkQueueSubmit) {
        auto& a = call.as<args::vkQueueSubmit>();
        return strip(pick(a.submitCount, a.pSubmits, a.fence)).commandBufferCount != 0;
    }
    auto& a = call.as<args::vkQueueBindSparse>();
    return keepsBinds(strip(pick(a.bindInfoCount, a.pBindInfo, a.fence)));
}

}  // namespace

bool synchronises(Command command) {
    return perCommand(command, [](const CommandInfo& info) {
        return snapshot::startsWithAny(
            info.arguments.name, {"vkQueueSubmit", "vkQueueBindSparse", "vkQueuePresent", "vkAcquireNextImage",
                                  "vkQueueWaitIdle", "vkDeviceWaitIdle", "vkWaitFor", "vkWaitSemaphores",
                                  "vkGetFenceStatus", "vkGetSemaphoreCounterValue", "vkGetEventStatus",
                                  "vkGetQueryPoolResults", "vkResetFences", "vkSignalSemaphore"});
    });
}

void PlainWaits::createSemaphore(const args::vkCreateSemaphore& a) {
    const auto* type = findIn<VkSemaphoreTypeCreateInfo>(a.pCreateInfo->pNext);
    if (type == nullptr || type->semaphoreType != VK_SEMAPHORE_TYPE_TIMELINE || a.pSemaphore == nullptr) return;
    timelines_.insert(idIn(*a.pSemaphore));
    signallers_[idIn(*a.pSemaphore)][type->initialValue] = 0;
}

uint64_t PlainWaits::signallerOf(ObjectId object, uint64_t value) const {
    const auto known = signallers_.find(object);
    if (known == signallers_.end()) return 0;
    const auto first = known->second.lower_bound(timelines_.contains(object) ? value : 0);
    return first != known->second.end() ? first->second : 0;
}

/// A batch may have waited for other queues through work that is gone, so it stands for all before it.
void PlainWaits::await(uint64_t batch, ByteWriter& out) {
    std::erase_if(pending_, [&](const auto& one) {
        if (one.second <= batch) snapshot::appendCall(out, args::vkQueueWaitIdle{one.first});
        return one.second <= batch;
    });
}

/// Of the fences and binary semaphores that the call names.
void PlainWaits::signalAll(const DecodedCall& call, uint64_t batch) {
    for (const HandleSlot& slot : call.handles) {
        if (slot.type == VK_OBJECT_TYPE_FENCE || slot.type == VK_OBJECT_TYPE_SEMAPHORE)
            signallers_[slot.id][0] = batch;
    }
}

void PlainWaits::submit(DecodedCall& call, bool isRoot, const KeepsBinds& keepsBinds, ByteWriter& out) {
    const auto queue = load<VkQueue>(call.arguments);
    // The three commands have the same parameters, but for the type of their batches.
    const void* all = static_cast<const args::vkQueueSubmit*>(call.arguments)->pSubmits;
    const std::vector<Batch> batches = batchesOf(call);
    for (size_t index = 0; index < batches.size(); ++index) {
        for (const SemaphoreValue& wait : batches[index].waits)
            await(signallerOf(idIn(wait.semaphore), wait.value), out);
        ++batches_;
        if (keepBatch(call, all, index, keepsBinds) || isRoot) {
            if (!isSubmit(call.command)) awaitAll(out);
            snapshot::appendDecoded(out, call);
            pending_.try_emplace(queue, batches_);
            if (!isSubmit(call.command)) awaitAll(out);
        }
        for (const SemaphoreValue& signal : batches[index].signals) {
            const ObjectId id = idIn(signal.semaphore);
            signallers_[id][timelines_.contains(id) ? signal.value : 0] = batches_;
        }
    }
    for (const HandleSlot& slot : call.handles) {
        if (slot.type == VK_OBJECT_TYPE_FENCE) signallers_[slot.id][0] = batches_;
    }
}

void PlainWaits::present(DecodedCall& call, bool isRoot, ByteWriter& out) {
    VkPresentInfoKHR& info = items(call.as<args::vkQueuePresentKHR>().pPresentInfo)[0];
    uint64_t last = 0;
    for (VkSemaphore semaphore : items(info.pWaitSemaphores))
        last = std::max(last, signallerOf(idIn(semaphore)));
    for (uint32_t i = 0; i < info.swapchainCount; ++i)
        presented_[{idIn(info.pSwapchains[i]), info.pImageIndices[i]}] = last;
    signalAll(call, last);
    if (!isRoot) return;
    awaitAll(out);
    info.waitSemaphoreCount = 0;
    info.pNext = nullptr;
    snapshot::appendDecoded(out, call);
}

void PlainWaits::take(DecodedCall& call, bool isRoot, const KeepsBinds& keepsBinds, ByteWriter& out) {
    const auto acquire = [&](VkSwapchainKHR swapchain, const uint32_t* index) {
        if (index != nullptr) signalAll(call, presented_[{idIn(swapchain), *index}]);
    };
    if (call.result() < 0 || call.result() == VK_TIMEOUT || call.result() == VK_NOT_READY) return;
    switch (call.command) {
        case Command::vkQueueSubmit:
        case Command::vkQueueSubmit2:
        case Command::vkQueueBindSparse: return submit(call, isRoot, keepsBinds, out);
        case Command::vkQueuePresentKHR: return present(call, isRoot, out);
        case Command::vkAcquireNextImageKHR: {
            const auto& a = call.as<args::vkAcquireNextImageKHR>();
            return acquire(a.swapchain, a.pImageIndex);
        }
        case Command::vkAcquireNextImage2KHR: {
            const auto& a = call.as<args::vkAcquireNextImage2KHR>();
            return acquire(a.pAcquireInfo->swapchain, a.pImageIndex);
        }
        case Command::vkWaitForFences:
        case Command::vkGetFenceStatus:
            for (const HandleSlot& slot : call.handles) await(signallerOf(slot.id), out);
            return;
        case Command::vkWaitSemaphores: {
            const VkSemaphoreWaitInfo& info = *call.as<args::vkWaitSemaphores>().pWaitInfo;
            for (uint32_t i = 0; i < info.semaphoreCount; ++i)
                await(signallerOf(idIn(info.pSemaphores[i]), info.pValues[i]), out);
            return;
        }
        case Command::vkGetSemaphoreCounterValue: {
            const auto& a = call.as<args::vkGetSemaphoreCounterValue>();
            return await(signallerOf(idIn(a.semaphore), a.pValue != nullptr ? *a.pValue : 0), out);
        }
        case Command::vkSignalSemaphore: {
            const VkSemaphoreSignalInfo& info = *call.as<args::vkSignalSemaphore>().pSignalInfo;
            return void(signallers_[idIn(info.semaphore)][info.value] = 0);
        }
        case Command::vkResetFences: return;
        default: return awaitAll(out);
    }
}

}  // namespace bda::debug
