#include "common/snapshot/signal_state.hpp"

namespace bda::snapshot {

template <class Args, SignalState::Setter Who>
void SignalState::flipEvent(Args& a) {
    auto command = std::make_shared<ByteWriter>();
    if (Who == Setter::Device) appendCall(*command, *findCommand(name_), &a);
    action_ = [this, event = idIn(a.event), command] {
        events_[event] = Who;
        setters_[event] = command;
        if (const auto awaited = awaited_.find(event); awaited != awaited_.end())
            awaited->second = Who == Setter::None;
    };
}

template <class Args>
void SignalState::resetQueries(Args& a) {
    action_ = [this, a] { setQueries(a.queryPool, Range{0, a.queryCount}.shifted(a.firstQuery), false); };
}

template <class Args>
void SignalState::endQuery(Args& a) {
    action_ = [this, a] { setQueries(a.queryPool, Range{0, viewCount()}.shifted(a.query), true); };
}

uint64_t SignalState::viewCount() const {
    return subpass_ < viewMasks_.size() ? std::max(std::popcount(viewMasks_[subpass_]), 1) : 1;
}

void SignalState::createPass(args::vkCreateRenderPass& a) {
    if (const auto* views = findIn<VkRenderPassMultiviewCreateInfo>(a.pCreateInfo->pNext))
        std::ranges::copy(items(views->pViewMasks), std::back_inserter(passViews_[idIn(*a.pRenderPass)]));
}

void SignalState::createPass2(args::vkCreateRenderPass2& a) {
    for (const VkSubpassDescription2& subpass : items(a.pCreateInfo->pSubpasses))
        passViews_[idIn(*a.pRenderPass)].push_back(subpass.viewMask);
}

void SignalState::enterPass(std::vector<uint32_t> viewMasks) {
    action_ = [this, viewMasks = std::move(viewMasks)] {
        viewMasks_ = viewMasks;
        subpass_ = 0;
    };
}

const CallTable<SignalState>& SignalState::table() {
    using S = SignalState;
    using namespace args;
    static const auto all =
        CallTable<S>()
            .add<&S::createFence, &S::resetFences, &S::createSemaphore, &S::signalSemaphore, &S::acquire,
                 &S::acquire2, &S::present>()
            .add<&S::setOnHost, &S::resetOnHost, &S::flipEvent<vkCmdSetEvent, Setter::Device>,
                 &S::flipEvent<vkCmdSetEvent2, Setter::Device>, &S::flipEvent<vkCmdResetEvent, Setter::None>,
                 &S::flipEvent<vkCmdResetEvent2, Setter::None>, &S::waitEvents, &S::waitEvents2>()
            .add<&S::createPool, &S::resetQueries<vkResetQueryPool>, &S::resetQueries<vkCmdResetQueryPool>,
                 &S::endQuery<vkCmdEndQuery>, &S::endQuery<vkCmdEndQueryIndexedEXT>,
                 &S::endQuery<vkCmdWriteTimestamp>, &S::endQuery<vkCmdWriteTimestamp2>, &S::askStructures>()
            .add<&S::nextSubpass<vkCmdEndRendering2EXT>>()
            .add<&S::createPass, &S::createPass2, &S::beginPass<vkCmdBeginRenderPass>,
                 &S::beginPass<vkCmdBeginRenderPass2>, &S::beginRendering, &S::nextSubpass<vkCmdNextSubpass>,
                 &S::nextSubpass<vkCmdNextSubpass2>, &S::nextSubpass<vkCmdEndRenderPass>,
                 &S::nextSubpass<vkCmdEndRenderPass2>, &S::nextSubpass<vkCmdEndRendering>>();
    return all;
}

bool SignalState::isChangedBy(Command command) {
    return table().find(command) != nullptr;
}

std::function<void()> SignalState::take(const DecodedCall& call) {
    name_ = call.name;
    if (const auto entry = table().find(call.command)) entry(*this, call.arguments);
    if (action_ && call.info().role != Role::Recording) std::exchange(action_, {})();
    return std::exchange(action_, {});
}

void SignalState::createFence(args::vkCreateFence& a) {
    fences_[idIn(*a.pFence)] = (a.pCreateInfo->flags & VK_FENCE_CREATE_SIGNALED_BIT) != 0;
}

void SignalState::resetFences(args::vkResetFences& a) {
    for (VkFence fence : items(a.pFences)) fences_[idIn(fence)] = false;
}

void SignalState::signal(VkFence fence) {
    if (fence != VK_NULL_HANDLE) fences_[idIn(fence)] = true;
}

void SignalState::createSemaphore(args::vkCreateSemaphore& a) {
    const auto* type = findIn<VkSemaphoreTypeCreateInfo>(a.pCreateInfo->pNext);
    if (type != nullptr && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE)
        timelines_[idIn(*a.pSemaphore)] = type->initialValue;
}

void SignalState::raise(const SemaphoreValue& signal) {
    const ObjectId id = idIn(signal.semaphore);
    const auto timeline = timelines_.find(id);
    if (timeline == timelines_.end()) {
        if (id != ObjectId::Null) binaries_[id] = true;
        return;
    }
    timeline->second = std::max(timeline->second, signal.value);
    if (const auto unmet = unmet_.find(id); unmet != unmet_.end() && unmet->second <= timeline->second)
        unmet_.erase(unmet);
}

void SignalState::wait(const Batch& batch) {
    for (const SemaphoreValue& wait : batch.waits) {
        const ObjectId id = idIn(wait.semaphore);
        binaries_.erase(id);
        const auto timeline = timelines_.find(id);
        if (timeline != timelines_.end() && timeline->second < wait.value)
            unmet_[id] = std::max(unmet_[id], wait.value);
    }
}

void SignalState::signal(const Batch& batch) {
    // A batch cannot end its own wait.
    decltype(unmet_) own;
    for (const SemaphoreValue& wait : batch.waits) {
        if (const auto unmet = unmet_.find(idIn(wait.semaphore)); unmet != unmet_.end()) own.insert(*unmet);
    }
    for (const SemaphoreValue& one : batch.signals) raise(one);
    unmet_.merge(own);
}

void SignalState::acquired(VkResult result, VkSemaphore semaphore, VkFence fence) {
    if (result != VK_SUCCESS && result != VK_SUBOPTIMAL_KHR) return;
    raise({semaphore, 0});
    signal(fence);
}

void SignalState::present(args::vkQueuePresentKHR& a) {
    for (VkSemaphore semaphore : items(a.pPresentInfo->pWaitSemaphores)) binaries_.erase(idIn(semaphore));
    const auto* fences = findIn<VkSwapchainPresentFenceInfoEXT>(a.pPresentInfo->pNext);
    for (VkFence fence : items(fences != nullptr ? fences->pFences : nullptr)) signal(fence);
}

void SignalState::setOnHost(args::vkSetEvent& a) {
    const auto awaited = awaited_.extract(idIn(a.event));
    events_[idIn(a.event)] = awaited && awaited.mapped() ? Setter::None : Setter::Host;
}

void SignalState::await(std::vector<ObjectId> events) {
    action_ = [this, events = std::move(events)] {
        for (const ObjectId event : events) {
            if (events_[event] == Setter::None) awaited_[event] = false;
        }
    };
}

void SignalState::waitEvents(args::vkCmdWaitEvents& a) {
    std::vector<ObjectId> events;
    for (VkEvent event : items(a.pEvents)) {
        if ((a.srcStageMask & VK_PIPELINE_STAGE_HOST_BIT) != 0) events.push_back(idIn(event));
    }
    await(std::move(events));
}

void SignalState::waitEvents2(args::vkCmdWaitEvents2& a) {
    std::vector<ObjectId> events;
    for (uint32_t i = 0; i < a.eventCount; ++i) {
        if ((sourceStagesOf(a.pDependencyInfos[i]) & VK_PIPELINE_STAGE_HOST_BIT) != 0)
            events.push_back(idIn(a.pEvents[i]));
    }
    await(std::move(events));
}

void SignalState::setQueries(VkQueryPool pool, Range queries, bool available) {
    const auto found = pools_.find(idIn(pool));
    if (found == pools_.end()) return;
    found->second.known.add(queries);
    available ? found->second.available.add(queries) : found->second.available.remove(queries);
}

void SignalState::askStructures(args::vkCmdWriteAccelerationStructuresPropertiesKHR& a) {
    const std::span asked = items(a.pAccelerationStructures);
    action_ = [this, pool = a.queryPool, first = a.firstQuery,
               structures = std::vector(asked.begin(), asked.end())] {
        setQueries(pool, Range{0, structures.size()}.shifted(first), true);
        for (uint32_t i = 0; i < structures.size(); ++i)
            pools_[idIn(pool)].structures[first + i] = structures[i];
    };
}

void SignalState::forget(ObjectId object) {
    for (auto* flags : {&fences_, &binaries_, &awaited_}) flags->erase(object);
    for (auto* values : {&timelines_, &unmet_}) values->erase(object);
    events_.erase(object);
    setters_.erase(object);
    passViews_.erase(object);
    pools_.erase(object);
}

void SignalState::adjustCreations() {
    for (const auto& fence : fences_) {
        graph_.changeCreation(fence.first, [&](DecodedCall& call) {
            if (call.command == Command::vkCreateFence)
                items(call.as<args::vkCreateFence>().pCreateInfo)[0].flags =
                    fence.second ? VK_FENCE_CREATE_SIGNALED_BIT : 0;
        });
    }
    for (const auto& timeline : timelines_) {
        graph_.changeCreation(timeline.first, [&](DecodedCall& call) {
            editIn<VkSemaphoreTypeCreateInfo>(call.as<args::vkCreateSemaphore>().pCreateInfo->pNext)
                ->initialValue = timeline.second;
        });
    }
}

void SignalState::writePool(InitialState& out, ObjectId id, const Pool& pool) const {
    auto* handle = handleFor<VkQueryPool>(id);
    out.unit(id);
    out.run(graph_.deviceOf(id), [&](VkCommandBuffer commands) {
        for (const Range& range : pool.known)
            out.call(args::vkCmdResetQueryPool{commands, handle, static_cast<uint32_t>(range.begin),
                                               static_cast<uint32_t>(range.size())});
        for (const Range& range : pool.available) {
            for (auto query = static_cast<uint32_t>(range.begin); query < range.end; ++query) {
                if (const auto asked = pool.structures.find(query); asked != pool.structures.end()) {
                    if (graph_.isUsable(idIn(asked->second)))
                        out.call(args::vkCmdWriteAccelerationStructuresPropertiesKHR{
                            commands, 1, &asked->second, pool.type, handle, query});
                } else if (pool.type == VK_QUERY_TYPE_TIMESTAMP) {
                    out.call(
                        args::vkCmdWriteTimestamp{commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, handle, query});
                } else {
                    out.call(args::vkCmdBeginQuery{commands, handle, query});
                    out.call(args::vkCmdEndQuery{commands, handle, query});
                }
            }
        }
    });
    if (pool.available.empty() || pool.type == VK_QUERY_TYPE_TIMESTAMP || !pool.structures.empty()) return;
    out.unit(id, fb::Part::Results);
    const std::string text = fmt::format(
        "the range copies results of query pool {}, in which those from before the range count 0", raw(id));
    out.event([&](auto& builder) { return fb::CreateNoteDirect(builder, fb::NoteKind::Loss, text.c_str()); });
}

/// A wait must name the stages or the dependency with which its event was set.
void SignalState::setAgain(InitialState& out, ObjectId event, VkCommandBuffer commands) const {
    ByteReader in(setters_.at(event)->bytes());
    const Record record = takeRecord(in).value_or(Record());
    DecodedCall call;
    decodeCall(nameOf(record.tag), record.payload, call);
    if (!std::ranges::all_of(std::span(call.handles).subspan(1),
                             [&](const HandleSlot& slot) { return graph_.isUsable(slot.id); }))
        return out.call(
            args::vkCmdSetEvent{commands, handleFor<VkEvent>(event), VK_PIPELINE_STAGE_ALL_COMMANDS_BIT});
    store(call.arguments, commands);
    ByteWriter again;
    appendCall(again, nameOf(record.tag), call.arguments);
    out.records(again.bytes());
}

void SignalState::write(InitialState& out) const {
    for (const auto& [id, signalled] : binaries_) {
        if (!graph_.isAlive(id)) continue;
        auto* semaphore = handleFor<VkSemaphore>(id);
        out.unit(id);
        out.submit(
            graph_.deviceOf(id),
            {.sType = structureType<VkSubmitInfo>, .signalSemaphoreCount = 1, .pSignalSemaphores = &semaphore});
    }
    for (const auto& [id, setter] : events_) {
        if (setter == Setter::None || !graph_.isAlive(id)) continue;
        auto* event = handleFor<VkEvent>(id);
        out.unit(id);
        if (setter == Setter::Host) out.call(args::vkSetEvent{handleFor<VkDevice>(graph_.deviceOf(id)), event});
        if (setter == Setter::Device)
            out.run(graph_.deviceOf(id), [&](VkCommandBuffer commands) { setAgain(out, id, commands); });
    }
    for (const auto& [id, pool] : pools_) {
        if (!pool.known.empty() && graph_.isAlive(id)) writePool(out, id, pool);
    }
}

}  // namespace bda::snapshot
