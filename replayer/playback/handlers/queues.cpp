// Submits, and the host's signals that let submitted work go on.
#include "replayer/playback/handlers/step.hpp"

namespace bda::replay {
namespace {

void enqueue(Step& step, VkQueue queue) {
    Device& device = step.device();
    step.replay().beforeWork();
    const Queue real = step.state<QueueState>(queue).queue;
    step.resolve();
    if (isSubmit(step.call.command)) {
        Playback& playback = step.playback;
        const Submission submission{device,       step.call,           real, playback.position,
                                    step.objects, playback.queueLabels};
        playback.restoring ? playback.observers.snapshotSubmits(submission)
                           : playback.observers.submitBegins(submission);
    }
    device.scheduler.submit(idIn(queue), step.call);
    if (step.playback.options.sync) {
        const Clock::Scope waiting(step.playback.clock, Activity::Waiting);
        if (device.scheduler.drain()) step.playback.observers.awaited(device, {});
    }
    step.playback.observers.deviceAnswered();
}

template <class Args>
void submit(Step& step, Args& a) {
    Device& device = step.device();
    if (!step.playback.restoring) {
        step.replay().beforeSubmit();
        ++step.playback.position.submit;
    }
    std::vector<std::string> labels = step.playback.queueLabels;
    std::vector<VkEvent> resets;
    for (const Batch& batch : batchesOf(a)) {
        for (VkCommandBuffer commands : batch.commandBuffers) {
            const auto& state = step.state<CommandBufferState>(commands);
            for (VkEvent event : state.hostEvents) device.scheduler.awaitHost(event);
            resets.insert(resets.end(), state.resetEvents.begin(), state.resetEvents.end());
            labels.insert(labels.end(), state.labels.begin(), state.labels.end());
        }
    }
    step.playback.position.setLabels(labels);
    enqueue(step, a.queue);
    for (VkEvent event : resets) device.scheduler.willReset(event);
}

void bindSparse(Step& step, args::vkQueueBindSparse& a) {
    enqueue(step, a.queue);
}

template <class Args>
void changeSemaphore(Step& step, Args&) {
    if (Args::command == Command::vkSignalSemaphore) step.replay().beforeWork();
    step.forward();
    step.device().scheduler.follow(step.call);
}

void setEvent(Step& step, args::vkSetEvent& a) {
    step.replay().beforeWork();
    step.forward();
    step.device().scheduler.forget(a.event);
}

void createFence(Step& step, args::vkCreateFence& a) {
    step.forward();
    if ((a.pCreateInfo->flags & VK_FENCE_CREATE_SIGNALED_BIT) != 0)
        step.device().scheduler.willSignal(*a.pFence);
}

void resetFences(Step& step, args::vkResetFences& a) {
    step.forward();
    for (VkFence fence : items(a.pFences)) step.device().scheduler.forget(fence);
}

template <class Args, auto Member>
void destroySignal(Step& step, Args& a) {
    step.forward();
    step.device().scheduler.forget(a.*Member);
}

}  // namespace

void addQueueHandlers(Handlers& handlers) {
    handlers.add<submit<args::vkQueueSubmit>, submit<args::vkQueueSubmit2>, bindSparse,
                 changeSemaphore<args::vkCreateSemaphore>, changeSemaphore<args::vkSignalSemaphore>, setEvent,
                 createFence, resetFences, destroySignal<args::vkDestroyFence, &args::vkDestroyFence::fence>,
                 destroySignal<args::vkDestroyEvent, &args::vkDestroyEvent::event>,
                 changeSemaphore<args::vkDestroySemaphore>>();
}

}  // namespace bda::replay
