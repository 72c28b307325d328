// Creating and destroying devices, and getting their queues.
#include "replayer/playback/driver_data/driver_data.hpp"
#include "replayer/playback/memory/resource_setup.hpp"
#include "replayer/playback/states.hpp"

namespace bda::replay {
namespace {

void createDevice(Step& step, args::vkCreateDevice& a) {
    Playback& playback = step.playback;
    const DeviceFacts& facts = playback.survey.device(idIn(*a.pDevice));
    if (playback.devices.contains(facts.id)) failDamaged("it creates a device twice");
    const Gpu& gpu = playback.instance.choose(playback.options.gpu, facts.gpu());
    auto created = std::make_unique<Device>(
        playback.instance, playback.survey, playback.objects, facts, gpu, [&](Device& device) {
            return facts.usesAddresses() ? playback.strategies.create(device)
                                         : std::make_unique<AddressStrategy>(device);
        });
    Device& device = *(playback.devices[facts.id] = std::move(created));
    playback.objects.add(facts.id, {raw(device.handle), VK_OBJECT_TYPE_DEVICE, false, &device});
    ResourceSetup{device, playback.readsBuffers()}.planMemory();
    if (facts.driverData.any()) device.driverData = std::make_unique<DriverData>(device);
}

void destroyDevice(Step& step, args::vkDestroyDevice&) {
    step.playback.closeDevice(step.device().facts.id, true);
}

void adoptQueue(Step& step, const VkQueue* queue, uint32_t family, uint32_t index) {
    if (queue == nullptr || *queue == VK_NULL_HANDLE || step.playback.objects.find(idIn(*queue)) != nullptr)
        return;
    auto state = std::make_unique<QueueState>();
    state->queue = step.device().queue(step.device().request.queues.place(family, index));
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
