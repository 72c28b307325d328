#include "common/snapshot/signal_state.hpp"

#include "format/schema/call_table.hpp"

namespace bda::snapshot {
namespace {

template <class Handle>
void setSignalled(std::map<ObjectId, bool>& all, Handle handle, bool signalled) {
    if (bool* known = state::lookUp(all, idIn(handle))) *known = signalled;
}

}  // namespace

template <class Args>
void SignalState::submit(Args& a) {
    for (const Batch& batch : batchesOf(a)) {
        for (const SemaphoreValue& wait : batch.waits) setSignalled(semaphores_, wait.semaphore, false);
        for (const SemaphoreValue& signal : batch.signals) setSignalled(semaphores_, signal.semaphore, true);
    }
    setSignalled(fences_, a.fence, true);
}

void SignalState::take(const DecodedCall& call) {
    using S = SignalState;
    static const auto table =
        CallTable<S>()
            .add<&S::createFence, &S::resetFences, &S::createSemaphore, &S::submit<args::vkQueueSubmit>,
                 &S::submit<args::vkQueueSubmit2>, &S::submit<args::vkQueueBindSparse>, &S::acquire,
                 &S::acquire2, &S::present>();
    if (const auto entry = table.find(call.command)) entry(*this, call.arguments);
}

void SignalState::createFence(args::vkCreateFence& a) {
    fences_[idIn(*a.pFence)] = (a.pCreateInfo->flags & VK_FENCE_CREATE_SIGNALED_BIT) != 0;
}

void SignalState::resetFences(args::vkResetFences& a) {
    for (VkFence fence : items(a.pFences)) setSignalled(fences_, fence, false);
}

void SignalState::acquired(VkResult result, VkSemaphore semaphore, VkFence fence) {
    if (result != VK_SUCCESS && result != VK_SUBOPTIMAL_KHR) return;
    setSignalled(semaphores_, semaphore, true);
    setSignalled(fences_, fence, true);
}

void SignalState::present(args::vkQueuePresentKHR& a) {
    for (VkSemaphore semaphore : items(a.pPresentInfo->pWaitSemaphores))
        setSignalled(semaphores_, semaphore, false);
    const auto* fences = findIn<VkSwapchainPresentFenceInfoEXT>(a.pPresentInfo->pNext);
    for (VkFence fence : items(fences != nullptr ? fences->pFences : nullptr))
        setSignalled(fences_, fence, true);
}

void SignalState::noteSetter(VkEvent event, const DecodedCall& command) {
    ByteWriter& record = setters_[idIn(event)];
    record.clear();
    appendCall(record, *findCommand(command.name), command.arguments);
}

void SignalState::forget(ObjectId object) {
    fences_.erase(object);
    semaphores_.erase(object);
    setters_.erase(object);
}

void SignalState::adjustCreations() {
    for (const auto& fence : fences_) {
        graph_.changeCreation(fence.first, [&](DecodedCall& call) {
            if (call.command == Command::vkCreateFence)
                items(call.as<args::vkCreateFence>().pCreateInfo)[0].flags =
                    fence.second ? VK_FENCE_CREATE_SIGNALED_BIT : 0;
        });
    }
    for (const auto& [id, signalled] : semaphores_) {
        const std::optional<uint64_t> value = walker_.order().valueOf(handleFor<VkSemaphore>(id));
        if (!value) continue;
        graph_.changeCreation(id, [&](DecodedCall& call) {
            editIn<VkSemaphoreTypeCreateInfo>(call.as<args::vkCreateSemaphore>().pCreateInfo->pNext)
                ->initialValue = *value;
        });
    }
}

/// A wait must name the stages or the dependency with which its event was set.
void SignalState::setAgain(InitialState& out, ObjectId event, VkCommandBuffer commands) const {
    ByteReader in(setters_.at(event).bytes());
    const Record record = takeRecord(in).value_or(Record());
    DecodedCall call;
    decodeCall(state::nameOf(record.tag), record.payload, call);
    if (!std::ranges::all_of(std::span(call.handles).subspan(1),
                             [&](const HandleSlot& slot) { return graph_.isUsable(slot.id); }))
        return out.call(
            args::vkCmdSetEvent{commands, handleFor<VkEvent>(event), VK_PIPELINE_STAGE_ALL_COMMANDS_BIT});
    store(call.arguments, commands);
    ByteWriter again;
    appendCall(again, state::nameOf(record.tag), call.arguments);
    out.records(again.bytes());
}

void SignalState::write(InitialState& out) const {
    for (const auto& [id, signalled] : semaphores_) {
        auto* semaphore = handleFor<VkSemaphore>(id);
        if (!signalled || !graph_.isAlive(id) || walker_.order().valueOf(semaphore)) continue;
        out.unit(id);
        out.submit(
            out.queueOf(graph_.deviceOf(id)),
            {.sType = structureType<VkSubmitInfo>, .signalSemaphoreCount = 1, .pSignalSemaphores = &semaphore});
    }
    for (const auto& entry : walker_.device.events) {
        const ObjectId id = entry.first;
        if (!graph_.isAlive(id)) continue;
        auto* event = handleFor<VkEvent>(id);
        out.unit(id);
        if (entry.second == state::DeviceState::Setter::Host)
            out.call(args::vkSetEvent{handleFor<VkDevice>(graph_.deviceOf(id)), event});
        if (entry.second == state::DeviceState::Setter::Device)
            out.run(graph_.deviceOf(id), [&](VkCommandBuffer commands) { setAgain(out, id, commands); });
    }
}

}  // namespace bda::snapshot
