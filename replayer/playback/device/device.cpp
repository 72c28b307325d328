#include "replayer/playback/device/device.hpp"

#include "format/vulkan/address_features.hpp"

namespace bda::replay {

Device::Device(const Survey& trace, const DeviceFacts& captured, const Gpu& target, UsesOnDemand& uses)
    : survey(trace), facts(captured), gpu(target), request(facts, gpu, uses, obstacles_) {
    refuseIfAny(obstacles_, facts, gpu);
}

void Device::create(const Instance& instance) {
    VkDeviceCreateInfo& info = request.info();
    const std::optional<AddressFeatures> form = enabledAddressFeatures(info.pNext);
    flagsAddressedMemory_ = form && !form->extForm;
    request.extensions.applyTo(info);
    check(gpu.vk.vkCreateDevice(gpu.handle, &info, nullptr, &handle), "vkCreateDevice");
    loadDeviceCommands(vk, [&](const char* name) { return instance.deviceFunction(handle, name); });
}

Device::~Device() {
    if (handle != VK_NULL_HANDLE) vk.vkDestroyDevice(handle, nullptr);
}

Queue Device::queue(QueueMap::Place place) const {
    Queue found{VK_NULL_HANDLE, place.family};
    vk.vkGetDeviceQueue(handle, place.family, place.index, &found.handle);
    return found;
}

Queue Device::anyQueue() const {
    if (request.info().queueCreateInfoCount == 0) failDamaged("a device without queues is given work");
    return queue({request.info().pQueueCreateInfos[0].queueFamilyIndex, 0});
}

}  // namespace bda::replay
