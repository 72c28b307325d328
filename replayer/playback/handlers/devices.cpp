// Creating and destroying devices, and getting their queues.
#include "replayer/playback/handlers/step.hpp"

namespace bda::replay {
namespace {

void createDevice(Step& step, args::vkCreateDevice& a) {
    step.playback.openDevice(step.playback.traceIndex.device(idIn(*a.pDevice)));
}

void destroyDevice(Step& step, args::vkDestroyDevice&) {
    step.playback.closeDevice(step.device().facts.id, Closing::Orderly);
}

void adoptQueue(Step& step, const VkQueue* queue, uint32_t family, uint32_t index) {
    const bool isNew =
        queue != nullptr && *queue != VK_NULL_HANDLE && step.objects.find(idIn(*queue)) == nullptr;
    if (!isNew && step.call.moment != Moment::Unfinished) return;
    auto state = std::make_unique<QueueState>();
    state->queue = step.device().queue(step.device().request.queues.place(family, index));
    if (!isNew) return;
    const uint64_t handle = raw(state->queue.handle);
    step.adopt(idIn(*queue), VK_OBJECT_TYPE_QUEUE, handle, std::move(state));
}

void getQueue(Step& step, args::vkGetDeviceQueue& a) {
    adoptQueue(step, a.pQueue, a.queueFamilyIndex, a.queueIndex);
}

void getQueue2(Step& step, args::vkGetDeviceQueue2& a) {
    adoptQueue(step, a.pQueue, a.pQueueInfo->queueFamilyIndex, a.pQueueInfo->queueIndex);
}

}  // namespace

void addDeviceHandlers(Handlers& handlers) {
    handlers.add<createDevice, destroyDevice, getQueue, getQueue2>();
}

}  // namespace bda::replay
