// A device of the trace, recreated.
#pragma once

#include "replayer/playback/device/compatibility.hpp"
#include "replayer/playback/device/scheduler.hpp"
#include "replayer/playback/memory/placement.hpp"
#include "replayer/playback/objects/objects.hpp"

namespace bda::replay {

class AddressStrategy;
class DriverData;
class ReplayMemory;

class Device {
public:
    using MakeStrategy = std::function<std::unique_ptr<AddressStrategy>(Device&)>;
    Device(const Instance& instance, const Survey& trace, const Objects& all, const DeviceFacts& captured,
           const Gpu& target, const MakeStrategy& make);
    Device(const Device&) = delete;
    Device& operator=(const Device&) = delete;
    ~Device();

    [[nodiscard]] Queue queue(QueueMap::Place place) const;
    /// A queue for the replayer's own work.
    [[nodiscard]] Queue anyQueue() const;

    [[nodiscard]] DeviceReader reader(Queue on) const { return {vk, handle, gpu.memory, on}; }
    [[nodiscard]] DeviceReader reader() const { return reader(anyQueue()); }
    /// PRESENT_SRC does not exist without VK_KHR_swapchain.
    [[nodiscard]] VkImageLayout layoutFor(VkImageLayout captured) const {
        return captured == VK_IMAGE_LAYOUT_PRESENT_SRC_KHR && request.dropped.cover("Swapchain")
                   ? VK_IMAGE_LAYOUT_GENERAL
                   : captured;
    }

    /// How many bytes of its buffer lie at and after an address; 0 if it is in none.
    [[nodiscard]] uint64_t bytesFrom(ReplayAddress address) const;

    const Survey& survey;
    const Objects& objects;
    const DeviceFacts& facts;
    const Gpu& gpu;
    VkDevice handle = VK_NULL_HANDLE;
    DispatchTable vk;
    std::vector<std::string> obstacles;
    DeviceRequest request{facts, gpu, obstacles};
    Scheduler scheduler{vk, handle};
    std::unique_ptr<AddressStrategy> strategy;
    std::unique_ptr<DriverData> driverData;
    /// The addresses of the live buffers, by the buffers' ids.
    std::map<ObjectId, Range> addresses;
    /// The blobs of the OpaqueData event before the call that is being played.
    std::vector<std::vector<uint8_t>> opaqueData;
    /// Allocations with addressed buffers need VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT, unless the EXT form is in
    /// use.
    bool flagsAddressedMemory = false;
    std::unordered_map<ObjectId, AllocationPlan> plans;
    /// Counted as in memory records.
    uint64_t submits = 0;
    /// The live allocations that have records of unknown origin.
    std::set<ReplayMemory*> watched;
};

/// Destroys an object of the replayer's own when it goes out of scope.
template <class Handle, auto Destroy>
class Owned {
public:
    explicit Owned(const Device& device) : device_(&device) {}
    Owned(Owned&& other) noexcept : handle(std::exchange(other.handle, {})), device_(other.device_) {}
    Owned& operator=(Owned&&) = delete;
    ~Owned() {
        if (handle != VK_NULL_HANDLE) (device_->vk.*Destroy)(device_->handle, handle, nullptr);
    }

    Handle handle = VK_NULL_HANDLE;

private:
    const Device* device_;
};

using OwnedBuffer = Owned<VkBuffer, &DispatchTable::vkDestroyBuffer>;
using OwnedImage = Owned<VkImage, &DispatchTable::vkDestroyImage>;
using OwnedMemory = Owned<VkDeviceMemory, &DispatchTable::vkFreeMemory>;

}  // namespace bda::replay
