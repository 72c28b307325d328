#include "replayer/device/device.hpp"

#include "format/address_features.hpp"
#include "replayer/driver_data/driver_data.hpp"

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

void Device::runOnce(Queue on, const std::function<void(VkCommandBuffer)>& record) const {
    constexpr std::string_view what = "work of the replayer's own";
    Owned<VkCommandPool, &DispatchTable::vkDestroyCommandPool> pool(*this);
    const VkCommandPoolCreateInfo poolInfo{structureType<VkCommandPoolCreateInfo>, nullptr, 0, on.family};
    check(vk.vkCreateCommandPool(handle, &poolInfo, nullptr, &pool.handle), what);
    const VkCommandBufferAllocateInfo one{structureType<VkCommandBufferAllocateInfo>, nullptr, pool.handle,
                                          VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    VkCommandBuffer commands = VK_NULL_HANDLE;
    check(vk.vkAllocateCommandBuffers(handle, &one, &commands), what);
    const auto begin = blank<VkCommandBufferBeginInfo>();
    check(vk.vkBeginCommandBuffer(commands, &begin), what);
    fullBarrier(*this, commands);
    record(commands);
    fullBarrier(*this, commands);
    check(vk.vkEndCommandBuffer(commands), what);

    const VkSubmitInfo submit{structureType<VkSubmitInfo>, nullptr, 0, nullptr, nullptr, 1, &commands};
    check(vk.vkQueueSubmit(on.handle, 1, &submit, VK_NULL_HANDLE), what);
    check(vk.vkQueueWaitIdle(on.handle), what);
}

void fullBarrier(const Device& device, VkCommandBuffer commands) {
    const VkMemoryBarrier all{structureType<VkMemoryBarrier>, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                              VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT | VK_ACCESS_HOST_READ_BIT};
    device.vk.vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                   VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &all,
                                   0, nullptr, 0, nullptr);
}

}  // namespace bda::replay
