// The Vulkan device that stands in for one of the trace's.
#pragma once

#include "common/checks/checks.hpp"
#include "common/readback/transfer_batch.hpp"
#include "replayer/playback/device/address_refused.hpp"
#include "replayer/playback/device/compatibility.hpp"
#include "replayer/playback/device/scheduler.hpp"

namespace bda::replay {

class Device {
    std::vector<std::string> obstacles_;
    bool flagsAddressedMemory_ = false;
    /// The addresses that the driver will be asked for, if any.
    std::optional<RangeSet> askedFor_;

public:
    /// What the replayer will read of the contents. `Patterns` is `Checks`, with undefined contents filled.
    enum class Reading : uint8_t { Nothing, Checks, Patterns, Images, Snapshot };

    /// Throws a Failure if the GPU lacks something. `request` may then be changed until create().
    Device(const TraceIndex& trace, const DeviceFacts& captured, const Gpu& target, UsesOnDemand& uses,
           Reading wanted);
    Device(const Device&) = delete;
    Device& operator=(const Device&) = delete;
    ~Device();

    void create(const Instance& instance);

    /// Whether acceleration structures have the captured layout. This and the next query the driver.
    [[nodiscard]] bool hasCapturedStructureLayout() const;
    /// Whether the driver is known to compile shaders to the same code as the captured driver.
    [[nodiscard]] bool hasCapturedCompiler() const;

    /// Like check(), for a call that may have asked for an address.
    void checkPlacement(VkResult result, std::string_view what) const;
    /// The addresses among these that the trace will ask the driver for.
    [[nodiscard]] RangeSet askedForAmong(Range addresses) const {
        return askedFor_ ? askedFor_->within(addresses) : RangeSet();
    }

    [[nodiscard]] Queue queue(QueueMap::Place place) const;
    [[nodiscard]] std::optional<Queue> queueWith(VkQueueFlagBits ability) const;
    /// A queue for the replayer's own work.
    [[nodiscard]] Queue anyQueue() const;

    /// Both finish the uploads first.
    [[nodiscard]] DeviceReader reader(Queue on) const {
        finishUploads();
        const bool labels = functionOf(vk, Command::vkCmdBeginDebugUtilsLabelEXT) != nullptr;
        return {vk, handle, gpu.memory, on, labels ? "bdareplay" : nullptr};
    }
    [[nodiscard]] DeviceReader reader() const { return reader(anyQueue()); }
    /// Gathers what restores or clears contents, until a call needs them. Null while work waits for the host.
    TransferBatch* uploads();
    void finishUploads() const {
        if (uploads_) uploads_->finish();
    }
    void dropUploads() { uploads_.reset(); }
    /// PRESENT_SRC does not exist without VK_KHR_swapchain.
    [[nodiscard]] VkImageLayout layoutFor(VkImageLayout captured) const {
        return captured == VK_IMAGE_LAYOUT_PRESENT_SRC_KHR && request.dropped.cover("Swapchain")
                   ? VK_IMAGE_LAYOUT_GENERAL
                   : captured;
    }

    /// Allocations with addressed buffers need VK_MEMORY_ALLOCATE_DEVICE_ADDRESS_BIT, unless the EXT form is in
    /// use.
    [[nodiscard]] bool flagsAddressedMemory() const { return flagsAddressedMemory_; }

    /// Whether contents are compared, saved or restored. Memory then starts as zeroes, unless it is dedicated.
    [[nodiscard]] bool handlesContents() const { return imageAccess() != ImageAccess::None; }
    /// Follows the capture even without --verify, since the added image usage may change memory layouts.
    [[nodiscard]] ImageAccess imageAccess() const;

    /// Whether its contents are read and written as for a snapshot.
    [[nodiscard]] bool isTrimmed() const { return reading == Reading::Snapshot; }

    const Reading reading;
    const TraceIndex& traceIndex;
    const DeviceFacts& facts;
    const Gpu& gpu;
    // These three stay as they are from create() on.
    DeviceRequest request;
    VkDevice handle = VK_NULL_HANDLE;
    DispatchTable vk;
    Scheduler scheduler{vk, handle};

private:
    mutable std::optional<TransferBatch> uploads_;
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
