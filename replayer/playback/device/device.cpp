#include "replayer/playback/device/device.hpp"

#include "format/vulkan/address_features.hpp"
#include "replayer/playback/driver_data/driver_data.hpp"

namespace bda::replay {

Device::Device(const Instance& instance, const Survey& trace, const Objects& all, const DeviceFacts& captured,
               const Gpu& target, const MakeStrategy& make)
    : survey(trace), objects(all), facts(captured), gpu(target) {
    refuseIfAny(obstacles, facts, gpu);
    strategy = make(*this);
    strategy->prepareDevice();
    VkDeviceCreateInfo& info = request.info();
    const std::optional<AddressFeatures> form = enabledAddressFeatures(info.pNext);
    flagsAddressedMemory = form && !form->extForm;
    request.extensions.applyTo(info);
    check(gpu.vk.vkCreateDevice(gpu.handle, &info, nullptr, &handle), "vkCreateDevice");
    loadDeviceCommands(vk, [&](const char* name) { return instance.deviceFunction(handle, name); });
}

Device::~Device() {
    driverData.reset();
    strategy->release();
    vk.vkDestroyDevice(handle, nullptr);
}

uint64_t Device::bytesFrom(ReplayAddress address) const {
    uint64_t most = 0;
    for (const auto& [id, range] : addresses) {
        if (raw(address) - range.begin < range.size()) most = std::max(most, range.end - raw(address));
    }
    return most;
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
