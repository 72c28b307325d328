// One device of the trace, with its address strategy, memory plans and driver data. Operations that involve
// several of those parts go through here, so that lower parts need not know higher ones.
#pragma once

#include "common/vulkan/device_fault.hpp"
#include "replayer/playback/driver_data/driver_data.hpp"
#include "replayer/playback/first_release/first_release.hpp"
#include "replayer/playback/memory/resource_setup.hpp"
#include "replayer/playback/memory/resource_state.hpp"

namespace bda::replay {

class DeviceReplay {
public:
    /// What all devices of a replay share.
    struct Shared {
        const TraceIndex& traceIndex;
        UsesOnDemand& uses;
        const Instance& instance;
        StrategyFactory& strategies;
        Objects& objects;
        const Additions& additions;
        std::unique_ptr<FirstRelease>& firstRelease;
        /// Whether the replayer will read the contents of buffers.
        bool readsBuffers;
        Device::Reading reading;
    };

    DeviceReplay(const Shared& shared, const DeviceFacts& facts, const Gpu& gpu);
    DeviceReplay(const DeviceReplay&) = delete;
    DeviceReplay& operator=(const DeviceReplay&) = delete;
    ~DeviceReplay();

    Device& device() { return device_; }
    [[nodiscard]] AddressStrategy& strategy() const { return *strategy_; }
    /// Null unless the trace has such data.
    [[nodiscard]] DriverData* driverData() const { return driverData_.get(); }
    /// Creates the object on first use, so call this only for records that first-release traces alone contain.
    FirstRelease& firstRelease();
    [[nodiscard]] const ResourceSetup& resourceSetup() const { return setup_; }

    /// `info` is the captured call's, with real handles.
    std::unique_ptr<ReplayMemory> allocate(const AllocationFacts& facts, VkMemoryAllocateInfo& info,
                                           Arena& arena);
    void beforeFree(ObjectId memory);
    /// Writes a memory record; all of them pass through here. `number` counts them.
    void write(ReplayMemory& memory, const MemoryRecord& record, uint64_t number);

    /// Call when a buffer has just got its address.
    ReplayAddress place(const ResourceState& buffer);
    /// Ends the use of a resource's memory and address.
    void unplace(ResourceState& resource);

    void beforeSubmit() {
        if (firstRelease_) firstRelease_->beforeSubmit(device_);
    }
    /// Before anything that lets the device read memory.
    void beforeWork();
    /// Whether its pipelines and layouts can serve another pass of a loop.
    [[nodiscard]] bool reusesPipelines() const { return !driverData_ && !strategy_->patchesCalls(); }
    /// Between the passes of a loop, when all that a pass can change is gone.
    void rewind();
    /// If the device is lost, says what its driver knows of the cause.
    void explainLoss() const;

private:
    void write(const MemoryRecord& record, uint64_t number, RunWriter& writer);

    const Additions& additions_;
    Device device_;
    std::unique_ptr<AddressStrategy> strategy_;
    ResourceSetup setup_;
    MemoryPlans plans_;
    BufferHistory history_;
    std::unique_ptr<DriverData> driverData_;
    std::unique_ptr<FirstRelease>& firstRelease_;
};

}  // namespace bda::replay
