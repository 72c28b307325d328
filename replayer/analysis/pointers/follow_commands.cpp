// Command buffers, transfers and submits in the pointer analysis.
#include "format/schema/limits.hpp"
#include "replayer/analysis/pointers/follower.hpp"

namespace bda::replay {
namespace {

void begin(Follower& follower, args::vkBeginCommandBuffer& a) {
    follower.commands(a.commandBuffer) = {};
}

void freeCommandBuffers(Follower& follower, args::vkFreeCommandBuffers& a) {
    for (VkCommandBuffer handle : items(a.pCommandBuffers)) follower.commandBuffers.erase(idIn(handle));
}

void executeCommands(Follower& follower, args::vkCmdExecuteCommands& a) {
    for (VkCommandBuffer secondary : items(a.pCommandBuffers)) {
        ModelledCommands& commands = follower.commands(a.commandBuffer);
        const ModelledCommands& inner = follower.commands(secondary);
        commands.nestedActions += inner.actions.size() + inner.nestedActions;
        commands.depth = std::max(commands.depth, inner.depth + 1);
        if (commands.nestedActions > limits::actions || commands.depth > limits::structDepth)
            failDamaged("a command buffer runs too many others");
        follower.commands(a.commandBuffer).add([actions = follower.commands(secondary).actions] {
            for (const auto& action : actions) action();
        });
    }
}

template <class Args>
void submit(Follower& follower, Args& a) {
    follower.model.submit = follower.callNumber;
    for (const Batch& batch : batchesOf(a)) {
        std::vector<std::function<void()>> actions;
        for (VkCommandBuffer handle : batch.commandBuffers) {
            const auto& own = follower.commands(handle).actions;
            actions.insert(actions.end(), own.begin(), own.end());
        }
        follower.enqueue(idIn(a.queue), batch, std::move(actions));
    }
}

void bindSparse(Follower& follower, args::vkQueueBindSparse& a) {
    const std::vector<Batch> batches = batchesOf(a);
    for (size_t i = 0; i < batches.size(); ++i) {
        std::vector<std::function<void()>> actions;
        for (const VkSparseBufferMemoryBindInfo& binds : items(a.pBindInfo[i].pBufferBinds)) {
            for (const VkSparseMemoryBind& bind : items(binds.pBinds))
                actions.emplace_back([&heap = follower.model.heap,
                                      buffer = &follower.model.traceIndex.resource(idIn(binds.buffer)),
                                      bind] { heap.bindSparse(*buffer, bind); });
        }
        follower.enqueue(idIn(a.queue), batches[i], std::move(actions));
    }
}

void push(Follower& follower, VkCommandBuffer handle, uint32_t offset, const void* values) {
    ModelledCommands& commands = follower.commands(handle);
    const bool hadLocations = !commands.pushed.locations.empty();
    follower.model.write(commands.pushed, offset, items(static_cast<const uint8_t*>(values)), follower.here(),
                         [] { return 0U; });
    if (hadLocations || !commands.pushed.locations.empty()) commands.repeats.reset();
}

void pushConstants(Follower& follower, args::vkCmdPushConstants& a) {
    push(follower, a.commandBuffer, a.offset, a.pValues);
}

void pushConstants2(Follower& follower, args::vkCmdPushConstants2KHR& a) {
    push(follower, a.commandBuffer, a.pPushConstantsInfo->offset, a.pPushConstantsInfo->pValues);
}

template <class Info>
void copyRegions(Follower& follower, VkCommandBuffer handle, const Info& info) {
    const ResourceFacts* source = follower.buffer(info.srcBuffer);
    const ResourceFacts* target = follower.buffer(info.dstBuffer);
    if (source == nullptr || target == nullptr) return;
    follower.commands(handle).add(
        [&model = follower.model, call = follower.callNumber] { model.candidates.noteRun(call); });
    for (const auto& region : items(info.pRegions)) {
        follower.commands(handle).add(
            [&model = follower.model, source, target,
             call = CallRef{follower.callNumber, follower.call.name, info.regionCount == 1},
             copy = VkBufferCopy{region.srcOffset, region.dstOffset, region.size}] {
                model.copy(*source, *target, copy, call);
            });
    }
}

void copyBuffer(Follower& follower, args::vkCmdCopyBuffer& a) {
    copyRegions(follower, a.commandBuffer, a);
}

void copyBuffer2(Follower& follower, args::vkCmdCopyBuffer2& a) {
    copyRegions(follower, a.commandBuffer, *a.pCopyBufferInfo);
}

void updateBuffer(Follower& follower, args::vkCmdUpdateBuffer& a) {
    const ResourceFacts* target = follower.buffer(a.dstBuffer);
    if (target == nullptr) return;
    SmallBlock block;
    follower.model.write(block, 0, items(static_cast<const uint8_t*>(a.pData)), follower.here(),
                         [] { return 0U; });
    follower.commands(a.commandBuffer)
        .add([&model = follower.model, target, offset = a.dstOffset, block = std::move(block),
              call = follower.here()] { model.update(*target, offset, block, call); });
}

void fillBuffer(Follower& follower, args::vkCmdFillBuffer& a) {
    const ResourceFacts* target = follower.buffer(a.dstBuffer);
    if (target == nullptr) return;
    const Range range = target->part(a.dstOffset, a.size);
    follower.commands(a.commandBuffer)
        .add([&model = follower.model, target, range, word = a.data, call = follower.here()] {
            model.fill(*target, range, word, call);
        });
}

void createSemaphore(Follower& follower, args::vkCreateSemaphore& a) {
    const auto* type = findIn<VkSemaphoreTypeCreateInfo>(a.pCreateInfo->pNext);
    if (type != nullptr && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE)
        follower.timelines[*a.pSemaphore] = type->initialValue;
}

void signalSemaphore(Follower& follower, args::vkSignalSemaphore& a) {
    follower.timelines[a.pSignalInfo->semaphore] = a.pSignalInfo->value;
    follower.runReady();
}

/// Work that waited for the event sees what the host has written since its submit.
void setEvent(Follower& follower, args::vkSetEvent&) {
    for (const auto& action : std::exchange(follower.awaitingHost, {})) action();
}

template <class Args>
void waitEvents(Follower& follower, Args& a) {
    const auto setByHost = [&](VkEvent event) {
        return follower.model.traceIndex.eventsSetByHost.contains(idIn(event));
    };
    if (std::ranges::any_of(items(a.pEvents), setByHost))
        follower.commands(a.commandBuffer).add([&follower] { follower.reachedHostEvent = true; });
}

}  // namespace

void Follower::enqueue(ObjectId queue, const Batch& batch, std::vector<std::function<void()>> actions) {
    queues[queue].emplace_back(batch, std::move(actions));
    runReady();
}

void Follower::runReady() {
    const auto isReached = [&](const SemaphoreValue& wait) {
        const auto found = timelines.find(wait.semaphore);
        return found == timelines.end() || found->second >= wait.value;
    };
    for (bool moved = true; std::exchange(moved, false);) {
        for (auto& [id, waiting] : queues) {
            for (; !waiting.empty() && std::ranges::all_of(waiting.front().first.waits, isReached);
                 waiting.pop_front()) {
                reachedHostEvent = false;
                for (const auto& action : waiting.front().second) {
                    if (reachedHostEvent) awaitingHost.push_back(action);
                    action();
                }
                for (const SemaphoreValue& signal : waiting.front().first.signals) {
                    if (timelines.contains(signal.semaphore)) timelines[signal.semaphore] = signal.value;
                }
                moved = true;
            }
        }
    }
}

void Follower::runShaders(VkCommandBuffer handle, VkPipelineBindPoint point,
                          std::function<std::vector<Records>()> records) {
    ModelledCommands& recorded = commands(handle);
    const std::shared_ptr<const Bindings> bindings = recorded.bound[point];
    if (!bindings || (recorded.repeats == point && !records)) return;
    recorded.add([this, bindings, pushed = recorded.pushed.locations, records = std::move(records)] {
        walk.run(*bindings, pushed, records ? records() : std::vector<Records>());
    });
    recorded.repeats = point;
}

void followCommands(FollowerTable& table) {
    table.add<begin, freeCommandBuffers, executeCommands, submit<args::vkQueueSubmit>,
              submit<args::vkQueueSubmit2>, bindSparse, pushConstants, copyBuffer, copyBuffer2, updateBuffer,
              fillBuffer, createSemaphore, signalSemaphore, setEvent, waitEvents<args::vkCmdWaitEvents>,
              waitEvents<args::vkCmdWaitEvents2>>();
    table.add<pushConstants2>();
}

}  // namespace bda::replay
